"""Null traits through every pair of options: `make calibrate`. docs/calibration.md has the method."""
