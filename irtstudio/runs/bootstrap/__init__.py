"""How stable a structure is: the whole fit and its rotation, repeated on resampled data."""
