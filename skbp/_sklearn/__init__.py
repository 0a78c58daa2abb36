"""The estimators. Pickles name these modules, so a class must not move."""
