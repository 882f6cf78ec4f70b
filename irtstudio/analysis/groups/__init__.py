"""What follows from a fit of several groups: their distributions and errors, invariance, and item bias."""
