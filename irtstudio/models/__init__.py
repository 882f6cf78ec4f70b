"""Item models, loading patterns, latent distributions and their parameters."""
