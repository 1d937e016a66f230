"""A curve's discount factors, and its spot, forward and par rates."""
