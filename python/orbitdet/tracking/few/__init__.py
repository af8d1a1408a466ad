"""A few targets among false alarms, from any stations."""
