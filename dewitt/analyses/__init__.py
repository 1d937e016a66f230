"""Calculations on curves, economies, samples and other calculations. They know no product."""
