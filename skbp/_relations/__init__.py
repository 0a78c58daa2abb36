"""Rows that break the relation among columns: regression, and joint outliers."""
