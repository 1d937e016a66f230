"""Models of interest rates, and their calibrations."""
