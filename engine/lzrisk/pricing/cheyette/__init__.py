"""Prices under the quasi-Gaussian model."""
