"""Policies for noisy counts on a network, tuned on `train`."""
