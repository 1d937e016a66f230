"""Fitting Gaussian rates to swaption quotes."""
