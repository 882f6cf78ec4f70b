"""Runs made to be watched side by side: races, a look inside an iteration, and the lessons."""
