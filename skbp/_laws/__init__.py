"""The laws that clean values may follow."""
