"""Models: immutable values that give the pricers loadings and covariances."""
