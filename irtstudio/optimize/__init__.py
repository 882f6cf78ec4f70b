"""Optimisers that know nothing of psychometrics."""
