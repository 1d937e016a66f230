"""Fits the discrete Gaussian models of interest rates to a history of yields, by the Kalman filter."""
