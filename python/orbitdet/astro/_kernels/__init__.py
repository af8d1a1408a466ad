"""The compiled forces and their integration."""
