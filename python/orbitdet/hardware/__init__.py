"""Radios: their settings and faults, their calibration, and the conditioning of what they receive."""
