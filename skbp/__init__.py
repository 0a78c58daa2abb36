"""Outlier tests with a stated error rate, as scikit-learn estimators."""

__version__ = "0.1.0"
