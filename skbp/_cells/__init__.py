"""Cells that are wrong for their row."""
