"""The scenario, stream records, SigMF, and files of tracking data and orbits."""

from .catalogue import read_catalogue
from .initial import read_initial
from .oem import write_oem
from .omm import write_omm
from .opm import write_opm
from .tables import write_csv
from .tdm import write_tdm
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
