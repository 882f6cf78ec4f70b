"""The study file, and the history of fits that is kept in such files."""
