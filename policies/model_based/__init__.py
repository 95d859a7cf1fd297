"""The policy that fits g, F and delta to every count."""
