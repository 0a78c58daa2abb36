"""How well a family fits a column, and which one fits best."""
