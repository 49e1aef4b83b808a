"""Trade table → checked terms → coupons → flat arrays for the kernels."""
