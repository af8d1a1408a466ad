"""A fence radar: its fans, its subarrays, and where it is cued to look."""
