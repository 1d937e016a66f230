"""A book of term, whole life, endowment and annuity policies."""
