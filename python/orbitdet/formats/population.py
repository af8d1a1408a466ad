"""The `[population]` table: many simulated objects at once."""

from ..settings import Settings


class PopulationSettings(Settings):
    table = "population"
