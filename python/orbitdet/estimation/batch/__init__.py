"""The batch fit: weighted least squares over a whole arc, and the checks on its result.

The iteration itself is in `differential_correction`. It is reached in this order: `estimation.batch_fit`, then
`solver.best_estimate`, which chooses the start, then `Estimate`, then `arc_extension.extended_fit`.
"""
