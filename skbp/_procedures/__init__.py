"""Layer 2: one file for each published method, holding only its mathematics."""
