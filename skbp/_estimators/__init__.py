"""The base class of all detectors, and the detectors of single columns."""
