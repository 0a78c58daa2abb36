"""Tied values: the tests assume continuous ones, and Qn collapses without them.

1. Values that only arithmetic has parted are one value (`twins`).
2. What lies far from the majority is a candidate outlier, however often it is
   repeated. It says nothing of the model (`bulk`).
3. The recording step is a gap that is seen in the bulk (`step`).
4. Ties are spread over their cell: one step, or for a value far more common than
   its neighbours, the range of the rest of the bulk (`cells`).

`untie` applies the last three.
"""
