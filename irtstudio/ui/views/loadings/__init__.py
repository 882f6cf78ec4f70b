"""The Loadings tab."""
