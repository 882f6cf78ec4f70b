"""Simulation studies: a plan, its replications, and the folder that lets it resume."""
