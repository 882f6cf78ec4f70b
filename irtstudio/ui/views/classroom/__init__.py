"""The teaching tabs, and the parts that they share."""
