"""Links that open the app on a set-up. They hold choices, and never data."""
