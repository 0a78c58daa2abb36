"""From columns of numbers to verdicts. Start at `steps.find_outliers`."""
