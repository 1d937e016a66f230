"""Why a value moved between two dates."""
