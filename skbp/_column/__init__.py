"""The test of one column, from its values to its verdict. Start at `run.py`."""
