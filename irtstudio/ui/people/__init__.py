"""The parts of the People and Regression views."""
