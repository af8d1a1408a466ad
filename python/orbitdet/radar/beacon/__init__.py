"""Receiving a satellite's own transmitter."""
