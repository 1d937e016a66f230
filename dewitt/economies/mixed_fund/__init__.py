"""Funds of bonds and equity, explained by rate factors and EGARCH indices."""
