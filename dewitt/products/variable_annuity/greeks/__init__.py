"""Sensitivities by finite differences, for one policy and for a book alike."""
