"""The search for a higher maximum: many starts are screened on the items' correlations, and the best are raced."""
