"""CCSDS tracking and orbit messages, as text and as XML."""
