"""Dated tables, read as agencies publish them."""
