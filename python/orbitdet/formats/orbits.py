"""Reading orbits and catalogues from any kind of file that holds them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._files import read_text
from .._numeric import Floats
from .._paths import converts_paths
from ..astro import Orbit, Tle
from ..astro.constants import EARTH_FLATTENING, EARTH_RADIUS_M
from ..astro.tabulated import TabulatedOrbit
from ..config.scenario import Scenario
from ..errors import InputError, warn
from ..tracking.motion import after_burns
from .catalogues import is_catalogue, parse_catalogue
from .ccsds.kvn_xml import message_kind
from .ccsds.oem import parse_ephemeris
from .ccsds.omm_records import has_records
from .ccsds.opm import parse_opm
from .objects import is_named
from .orbit_context import OrbitContext, is_result, parse_context
from .results.result import read_result
from .sp3 import is_sp3, parse_sp3
from .tle import has_tles

_MAX_RADIUS_M = 2e9  # beyond the Earth's hold
_MAX_SPEED_M_S = 1e5
MAX_ORBIT_BYTES = 256 << 20


@converts_paths
def read_initial(path: Path, norad_id: int | None = None, near_tai_ns: int | None = None) -> Orbit | Tle:
    """The orbit in the OPM, OEM, SP3, OMM, file of TLEs or `result.json` at `path`. `norad_id` picks one object.

    A TLE or OMM stays a `Tle`, because only SGP4 can carry it to another time. Of an ephemeris's segments, or one
    object's element sets, the nearest to `near_tai_ns` is taken, or else the latest. A state is carried past the burns
    that its file puts between it and `near_tai_ns`. Raises `InputError` unless the file holds one sound orbit.
    """
    orbit, context = read_orbit(path, norad_id, near_tai_ns)
    if norad_id is not None and not isinstance(orbit, Tle):
        warn("holds one orbit and no TLEs, so --norad-id was not used", path)
    if isinstance(orbit, TabulatedOrbit):
        return one_state(orbit, near_tai_ns)
    if isinstance(orbit, Orbit) and context.burns:
        if near_tai_ns is not None:
            return after_burns(orbit, context.applied_to(Scenario()).dynamics, near_tai_ns, context.burns)
        if context.burns[-1].stop_tai_ns >= orbit.epoch_tai_ns:
            warn("its state is used as it is, before its manoeuvres", path)
    return orbit


def read_orbit(
    path: Path, norad_id: int | None = None, near_tai_ns: int | None = None, object_name: str | None = None
) -> tuple[Orbit | Tle | TabulatedOrbit, OrbitContext]:
    """As `read_initial`, but with an ephemeris whole and burns unapplied, and with what else the file says.

    `object_name` picks one object of an ephemeris, or one of a catalogue by its name or designator.
    """
    text = read_text(path, MAX_ORBIT_BYTES)
    orbit: Orbit | TabulatedOrbit
    if is_sp3(text):
        orbit = _one_satellite(parse_sp3(text, path), object_name, path)
    elif is_result(text):
        orbits = read_result(path)
        if len(orbits) != 1:
            advice = "; give the .opm file of the one you want" if orbits else ""
            raise InputError(f"holds {len(orbits)} orbits where one is needed{advice}", path)
        orbit = orbits[0]
    elif is_catalogue(text):
        tles = parse_catalogue(text, path, norad_id, of_one_object=object_name is None)
        if object_name is not None:
            tles = [tle for tle in tles if is_named(object_name, tle.name, tle.object_id, str(tle.norad_id))]
            if not tles:
                raise InputError(f"holds no element set of {object_name!r}", path)
        tle = _one_tle(tles, norad_id, near_tai_ns, path)
        return tle, OrbitContext(path, (tle.name or str(tle.norad_id), tle.object_id or "UNKNOWN"))
    elif (kind := message_kind(text)) in ("OPM", "OEM"):
        orbit = parse_opm(text, path) if kind == "OPM" else parse_ephemeris(text, path, object_name)
    else:
        raise InputError(f"{describe(text)}; a first orbit must be an OPM, OEM, SP3, OMM, TLE or result.json", path)
    context = parse_context(text, path)
    if isinstance(orbit, Orbit):
        _check_units(orbit.state, path)
        if object_name is not None and not is_named(object_name, *context.names):
            raise InputError(f"is about {context.names[0]!r}, and not {object_name!r}", path)
        return orbit, context
    if not len(orbit.epochs_tai_ns):
        raise InputError("has too few positions, or too far apart, to give a velocity", path)
    _check_units(orbit.states(orbit.epochs_tai_ns[-1])[0], path)
    return orbit, replace(context, names=(orbit.name or "UNKNOWN", orbit.object_id or "UNKNOWN"))


def _check_units(state: Floats, path: Path) -> None:
    radius_m, speed_m_s = np.linalg.norm(state.reshape(2, 3), axis=1)
    if not (EARTH_RADIUS_M * (1 - EARTH_FLATTENING) < radius_m < _MAX_RADIUS_M and 0 < speed_m_s < _MAX_SPEED_M_S):
        where = f"{radius_m / 1e3:.6g} km from the Earth's centre at {speed_m_s / 1e3:.6g} km/s"
        raise InputError(f"puts the satellite {where}, which is no Earth orbit; check the units", path)


def _one_satellite(orbits: dict[str, TabulatedOrbit], object_name: str | None, path: Path) -> TabulatedOrbit:
    chosen = [orbit for name, orbit in orbits.items() if object_name is None or is_named(object_name, name)]
    if len(chosen) != 1:
        listed = ", ".join(list(orbits)[:5]) + (", ..." if len(orbits) > 5 else "")
        advice = "`orbitdet predict --object` picks one" if chosen else f"none is {object_name!r}"
        raise InputError(f"holds {len(orbits)} satellites ({listed}); {advice}", path)
    return chosen[0]


def _nearest(tai_ns: ArrayLike, near_tai_ns: int | None) -> int:
    return int(np.argmax(tai_ns) if near_tai_ns is None else np.argmin(np.abs(np.subtract(tai_ns, near_tai_ns))))


def one_state(table: TabulatedOrbit, near_tai_ns: int | None) -> Orbit:
    """A state of the segment of `table` that holds at `near_tai_ns`, or is nearest to it, or else is the last."""
    epoch_ns = int(table.epochs_tai_ns[_nearest(table.epochs_tai_ns, near_tai_ns)])
    owners = table.segment_at(np.array([near_tai_ns or epoch_ns, epoch_ns]))
    index = owners[owners >= 0][0]
    segment = table.segments[index]
    # Within a segment, a state that has a covariance is worth more than a nearer one.
    if len(rows := np.flatnonzero(table.segment_at(segment.covariance_tai_ns) == index)):
        row = rows[_nearest(segment.covariance_tai_ns[rows], near_tai_ns)]
        epoch_ns = int(segment.covariance_tai_ns[row])
        return Orbit(epoch_ns, table.states(epoch_ns)[0], segment.covariances[row])
    if len(own_ns := table.epochs_tai_ns[table.segment_at(table.epochs_tai_ns) == index]):
        epoch_ns = int(own_ns[_nearest(own_ns, near_tai_ns)])
    return Orbit(epoch_ns, table.states(epoch_ns)[0])


def _one_tle(tles: list[Tle], norad_id: int | None, near_tai_ns: int | None, path: Path) -> Tle:
    numbers = sorted({tle.norad_id for tle in tles})
    if not numbers:
        raise InputError("holds no element set" if norad_id is None else f"holds no TLE of object {norad_id}", path)
    if len(numbers) > 1:
        listed = ", ".join(map(str, numbers[:5])) + (", ..." if len(numbers) > 5 else "")
        raise InputError(f"holds {len(numbers)} objects ({listed}); choose one with --norad-id", path)
    if len({tle.epoch_tai_ns for tle in tles}) > 1:
        which = "latest" if near_tai_ns is None else "nearest in time"
        warn(f"holds {len(tles)} TLEs of object {numbers[0]}; the {which} is used", path)
    return tles[_nearest([tle.epoch_tai_ns for tle in tles], near_tai_ns)]


def scenario_initial(scenario: Scenario) -> Orbit | Tle | None:
    """The orbit in the file that `estimator.initial` names."""
    return (
        None
        if scenario.estimator.initial is None
        else read_initial(scenario.estimator.initial, None, scenario.source.start)
    )


@converts_paths
def read_catalogue(path: Path) -> list[Tle]:
    """Every element set at `path`: TLEs, with or without names, or OMMs as text, XML, JSON or CSV.

    A bad set is left out with a warning. Raises `InputError` if none is sound, or the file has over 256 MiB.
    """
    text = read_text(path, MAX_ORBIT_BYTES)
    if not is_catalogue(text):
        raise InputError(f"{describe(text)}; a catalogue must hold TLEs or OMMs", path)
    if not (tles := parse_catalogue(text, path)):
        raise InputError("holds no element sets", path)
    return tles


def describe(text: str) -> str:
    """What a file is that was given in the wrong place."""
    if has_records(text):
        return "holds OMMs"
    if is_sp3(text):
        return "is an SP3 ephemeris"
    if kind := message_kind(text):
        return f"is a CCSDS {kind}"
    if has_tles(text[:10_000]):
        return "holds TLEs"
    return "is in no known format" if text.strip() else "is empty"


def read_orbit_context(path: Path) -> OrbitContext:
    """For a file that `read_initial` has accepted."""
    return parse_context(read_text(path, MAX_ORBIT_BYTES), path)
