"""Lessons, races, the look inside an iteration and the bridge lab, with their charts. Nothing here needs Panel."""
