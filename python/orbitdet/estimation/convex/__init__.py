"""Placing a satellite from range, direction and Doppler with no prior orbit, by convex relaxation (Dias, 2021)."""
