"""Fits models to quoted caps and swaptions."""
