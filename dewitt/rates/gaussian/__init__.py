"""Rates that are normally distributed: Vasicek, Nelson-Siegel and Hull-White."""
