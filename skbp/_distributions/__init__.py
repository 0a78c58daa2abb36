"""The distributions that clean values may follow."""
