"""The searches that choose the baselines' parameters, on training and validation sets alone."""
