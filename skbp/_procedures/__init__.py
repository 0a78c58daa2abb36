"""One file for each method, holding only its mathematics."""
