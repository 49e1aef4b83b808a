"""Builds markets from files. It stands above `portfolio` because a quote is a trade at par."""
