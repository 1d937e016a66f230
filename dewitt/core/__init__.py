"""What every calculation is made of: requests, results, errors, references and rounds of work."""
