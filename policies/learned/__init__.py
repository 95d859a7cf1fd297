"""Trained agents, which run on NumPy alone."""
