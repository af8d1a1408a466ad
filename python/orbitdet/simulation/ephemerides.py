"""The file that `target.ephemeris` names."""

import numpy as np

from .._files import read_text
from ..astro.tabulated import TabulatedOrbit
from ..astro.time import to_ns
from ..errors import InputError
from ..formats.ccsds.kvn_xml import message_kind
from ..formats.ccsds.oem import parse_ephemeris
from ..formats.orbits import MAX_ORBIT_BYTES, describe
from ..formats.sp3 import is_sp3, parse_sp3
from ..radar.settings import SourceSettings, Target

_PROBES = 2000


def read_ephemeris(target: Target, source: SourceSettings) -> TabulatedOrbit:
    """The orbit in the SP3 file or OEM of `target`. Of an SP3 file's satellites, the target's name picks one.

    Raises `InputError` for another kind of file, or one that does not cover the run of `source`.
    """
    path = target.need("ephemeris")
    text = read_text(path, MAX_ORBIT_BYTES)
    if is_sp3(text):
        orbits = parse_sp3(text, path)
        if len(orbits) != 1 and target.name not in orbits:
            listed = ", ".join(list(orbits)[:5]) + ", ..." * (len(orbits) > 5)
            raise InputError(f"holds {len(orbits)} satellites ({listed}); choose one with target.name", path)
        table = orbits.get(target.name) or next(iter(orbits.values()))
    elif message_kind(text) == "OEM":
        table = parse_ephemeris(text, path)
    else:
        raise InputError(f"{describe(text)}; target.ephemeris must be an SP3 file or an OEM", path)
    try:
        table.states(source.need("start") + to_ns(np.linspace(0, source.duration_s or 0.0, _PROBES)))
    except InputError as error:
        raise InputError(f"does not cover source.start and source.duration_s: {error.cause}", path) from None
    return table
