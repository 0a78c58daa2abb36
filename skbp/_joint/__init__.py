"""Rows whose combination of values is odd."""
