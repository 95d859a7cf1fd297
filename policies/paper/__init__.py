"""The paper's trial-and-error procedures."""
