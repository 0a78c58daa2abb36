"""Layer 5: scikit-learn estimators around the tests."""
