"""What is worked out from a finished fit: rotation, scores, standard errors and fit statistics."""
