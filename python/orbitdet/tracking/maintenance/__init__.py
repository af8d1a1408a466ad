"""Catalogue maintenance: keeping many orbits current for months, at a cost that does not grow with time."""
