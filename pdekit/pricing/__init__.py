"""Prices at a requested accuracy."""
