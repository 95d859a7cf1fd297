"""A grid of training and evaluation cells, run here or on a cluster."""
