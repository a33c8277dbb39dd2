"""One optimisation from its options to its summary, as a list of stages."""
