"""The scenario, stream records, SigMF, and files of tracking data and orbits."""

from ._text.tables import write_csv
from .ccsds.oem import write_oem
from .ccsds.omm import write_omm
from .ccsds.opm import write_opm
from .ccsds.tdm_write import write_tdm
from .orbits import read_catalogue, read_initial
from .tle import write_tle
from .tracking import Tracking, read_tracking

__all__ = [
    "Tracking",
    "read_catalogue",
    "read_initial",
    "read_tracking",
    "write_csv",
    "write_oem",
    "write_omm",
    "write_opm",
    "write_tdm",
    "write_tle",
]
