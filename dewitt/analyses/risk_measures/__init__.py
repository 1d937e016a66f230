"""The risk measures of a user's own sample of losses."""
