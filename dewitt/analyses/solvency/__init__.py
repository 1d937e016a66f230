"""The solvency capital requirement by the standard formula of Solvency II."""
