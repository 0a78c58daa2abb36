"""Layer 1: families and estimates. Samples are the rows of a sorted 2-D array."""
