"""The observed information, its inverse, and the way from there to rotated loadings."""
