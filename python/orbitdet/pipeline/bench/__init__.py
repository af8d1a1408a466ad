"""The bench test: a pass is played through one radio and a cable, and what comes back is judged."""
