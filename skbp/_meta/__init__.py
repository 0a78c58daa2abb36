"""Meta-estimators: those that hold a detector, and so may use every method."""
