"""Rows whose target is odd for its predictors."""
