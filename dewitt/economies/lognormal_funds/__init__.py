"""The funds of a black-scholes or hull-white economy, from their price histories."""
