"""The one loop that every algorithm runs in, and what is built on it."""
