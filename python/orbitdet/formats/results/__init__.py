"""The files in which commands leave their results."""
