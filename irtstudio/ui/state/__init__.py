"""What the app knows of each visitor, and the slow work that changes it."""
