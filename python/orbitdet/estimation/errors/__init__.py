"""The error model: how wrong the forces, the sensors and the signal paths are, and what that does to a fit."""
