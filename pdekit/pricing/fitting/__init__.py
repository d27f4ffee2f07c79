"""Fit a local volatility to quotes."""
