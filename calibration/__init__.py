"""Null traits through every pair of options: `make calibrate`. See docs/calibration.md."""
