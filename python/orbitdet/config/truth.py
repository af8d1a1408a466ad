"""The `[truth]` table: the errors of the real world that a simulation switches on."""

from ..settings import Settings


class TruthSettings(Settings):
    """How the simulated world differs from the one that the estimator is told of."""

    table = "truth"
