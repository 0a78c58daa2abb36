"""From columns of numbers to their fit. Start at `run.fit_columns`."""
