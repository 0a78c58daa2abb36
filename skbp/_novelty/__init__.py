"""P-values for new rows, given a detector that was fitted to their history."""
