"""One corridor: its kernels, equilibrium, oracle and engine."""
