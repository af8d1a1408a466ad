"""The summary and the report of fitted orbits."""
