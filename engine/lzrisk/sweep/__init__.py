"""Prices, or the models' own functions, over grids of parameters."""
