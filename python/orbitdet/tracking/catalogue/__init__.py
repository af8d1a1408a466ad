"""Matching measurements and orbits with a catalogue of element sets."""
