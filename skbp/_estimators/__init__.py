"""The scikit-learn side: what all detectors share, and the estimators that hold one."""
