"""From a scenario to the working parts that it describes."""
