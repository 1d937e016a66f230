"""Lognormal funds, and interest rates that are known in advance."""
