"""Item factor analysis that you can watch converge."""
