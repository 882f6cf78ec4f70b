"""The sections of the Model view."""
