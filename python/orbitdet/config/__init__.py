"""The scenario's schema, and nothing that runs."""
