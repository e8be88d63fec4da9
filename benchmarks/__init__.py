"""Measurements whose figures are in docs/: speed, discoveries, calibration and the soak."""
