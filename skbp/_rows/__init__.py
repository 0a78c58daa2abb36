"""What regression, the joint test, cells and series share."""
