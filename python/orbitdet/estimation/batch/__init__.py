"""The batch fit: weighted least squares over a whole arc, and the checks on its result."""
