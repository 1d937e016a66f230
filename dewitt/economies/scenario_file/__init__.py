"""A fixed set of scenarios, such as one from the user's own generator."""
