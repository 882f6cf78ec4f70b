"""Ways to represent each person's posterior, and averages over it."""
