"""Numba loops over bands: arrays in, arrays out."""
