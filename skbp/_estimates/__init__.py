"""Estimates of location, scale and linear structure that outliers cannot drag."""
