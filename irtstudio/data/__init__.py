"""Readers, the checked data set, the simulator and the bundled examples."""
