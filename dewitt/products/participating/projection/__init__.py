"""A cohort's shadow reserve in each future year, and the one-year capital."""
