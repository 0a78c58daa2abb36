"""Read what users pass: arrays, frames, and options given column by column."""
