"""Layer 4: the one path from data to verdict, and the functions that expose it."""
