"""Paths of the forward curve, and a book's exposure along them."""
