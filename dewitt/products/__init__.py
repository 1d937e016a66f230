"""Contracts, a folder each: their terms, cash flows and methods."""
