"""The `[estimator]` table."""

from typing import Literal

from ..settings import Settings


class EstimatorSettings(Settings):
    method: Literal["batch"] = "batch"
