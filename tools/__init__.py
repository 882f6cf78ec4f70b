"""Scripts that remake parts of the docs."""
