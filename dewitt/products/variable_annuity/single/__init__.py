"""The valuation of one policy."""
