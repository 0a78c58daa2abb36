"""Values that break a relation: with other columns, or with neighbours in time."""
