"""Measurements of speed and memory. Each public module has a `measure` that yields rows."""
