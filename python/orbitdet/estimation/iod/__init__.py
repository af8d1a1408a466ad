"""Initial orbit determination (IOD): a rough orbit from a few measurements, to start a fit."""
