"""The calibration of a fund, which completes the economy."""
