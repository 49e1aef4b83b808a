"""Numba kernels behind lzrisk: arrays in, arrays out. Private to lzrisk."""
