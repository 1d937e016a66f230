"""The valuation of an in-force book."""
