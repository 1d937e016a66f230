"""What every file of policies is read with: the column mapping, constants, units and bad rows."""
