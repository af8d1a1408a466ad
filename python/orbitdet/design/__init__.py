"""Sizing a radar before it is built."""
