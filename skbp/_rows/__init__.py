"""What the tests of regressions, joint distances, cells and series share."""
