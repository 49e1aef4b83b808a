"""The public functions and classes: they check arguments, and shape results."""
