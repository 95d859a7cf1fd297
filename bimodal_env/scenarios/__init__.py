"""Scenarios: their parameters, their file and the named sets."""
