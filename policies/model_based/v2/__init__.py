"""`model-based-v2`: the curves and kernels of `model-based`, with its own prior, counting errors and planning."""
