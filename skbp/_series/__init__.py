"""Values that are wrong for their moment."""
