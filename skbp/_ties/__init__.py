"""Tied values: the tests assume continuous ones, and Qn collapses without them."""
