"""The `[columns]` and `[data]` tables."""

from ..settings import Settings


class ColumnSettings(Settings):
    """What the headers of a tracking table mean."""

    table = "columns"


class DataSettings(Settings):
    """Newer space weather and Earth orientation than are bundled."""

    table = "data"
