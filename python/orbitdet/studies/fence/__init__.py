"""Amoroso's double fence."""
