"""Prices under the affine model."""
