"""What every estimator shares: the arc, the solve-for parameters, priors and least squares."""
