"""Layer 6: plots. matplotlib is imported when the first one is drawn."""
