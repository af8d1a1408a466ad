"""The estimator's end of a run, and the processes that feed it."""
