"""Cox-Ingersoll-Ross rates, and their fit to a history."""
