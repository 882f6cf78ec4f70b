"""How well a model fits: overall, for each pair of items, and for each item."""
