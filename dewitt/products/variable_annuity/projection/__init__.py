"""One policy's values in each future year, and the one-year capital."""
