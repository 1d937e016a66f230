"""The calibration of the equity indices."""
