"""Results for people to read: totals and pictures."""
