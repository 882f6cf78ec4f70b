"""The parts that the teaching views share."""
