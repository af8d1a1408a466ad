"""Tracking data made from a true orbit, with stations and noise drawn at random."""

from typing import NamedTuple

import numpy as np

from ..._numeric import Floats, Integers
from ...astro import Earth, Station
from ...astro.time import SECOND_NS
from ...errors import NoResultError
from ...estimation.core.arc import Span, passes, spread
from ...observations import FIXES, Link, MeasurementModel, Network, Observations, Quantity
from ...observations.network import FixSettings
from ...observations.noise import recorded, simulate
from ...observations.observations import STATE_QUANTITIES
from ...radar.channel.trajectory import Trajectory
from ...simulation.random_processes import wandering_noise

KINDS = RADAR, WANDERING, POSITIONS = "radar", "wandering noise", "position fixes"
_MEASURED = Quantity.RANGE, Quantity.AZIMUTH, Quantity.ELEVATION
_LOOK_NS, _FIX_NS = 10 * SECOND_NS, 60 * SECOND_NS
_LOWEST_RAD = np.radians(10.0)
_FEWEST_TRACKS, _MOST_TRACKS, _MOST_LOOKS = 4, 12, 1000
_TRACK_S, _TRACK_SPACING_NS, _WANDER_S = 240, 3600 * SECOND_NS, 20.0


class Tracking(NamedTuple):
    network: Network
    observations: list[Observations]


def tracking_of(kind: str, truth: Trajectory, span: Span, earth: Earth, random: np.random.Generator) -> Tracking:
    """Measurements of one of `KINDS` within a span. Radars are added until they have seen four passes or more."""
    if kind == POSITIONS:
        network, tai_ns = Network((), earth, FixSettings(position_sigma_m=5.0)), np.arange(*span, _FIX_NS)
        return Tracking(network, [simulate(network, FIXES, STATE_QUANTITIES[:3], tai_ns, truth.states(tai_ns), random)])
    grid_ns, stations, seen = np.arange(*span, _LOOK_NS), list[Station](), list[Integers]()
    states = truth.states(grid_ns)
    while sum(len(passes(tai_ns)) for tai_ns in seen) < _FEWEST_TRACKS:
        if len(stations) > 2 * _FEWEST_TRACKS:
            raise NoResultError("no radar on the ground sees this orbit")
        stations.append(_radar_under(str(len(stations) + 1), grid_ns, states, earth, random))
        model = MeasurementModel(Network((stations[-1],), earth), _link(stations[-1]), _MEASURED[2:], grid_ns)
        seen.append(grid_ns[model.values(states)[:, 0] > _LOWEST_RAD])
    network = Network(tuple(stations), earth)
    pairs = [(station, tai_ns) for station, tai_ns in zip(stations, seen, strict=True) if len(tai_ns)]
    return Tracking(network, [_measured(kind, network, station, tai_ns, truth, random) for station, tai_ns in pairs])


def _link(station: Station) -> Link:
    return Link(station.name, station.name)


def _radar_under(name: str, tai_ns: Integers, states: Floats, earth: Earth, random: np.random.Generator) -> Station:
    """Within some degrees of a point of the ground track."""
    row = random.integers(len(tai_ns))
    x, y, z = earth.attitude(tai_ns[row : row + 1])[0][0].T @ states[row, :3]
    latitude_deg, longitude_deg = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]) + random.uniform(
        -8, 8, 2
    )
    angle_deg = random.uniform(0.01, 0.03)
    return Station(
        name=name,
        latitude_deg=float(np.clip(latitude_deg, -70, 70)),
        longitude_deg=float((longitude_deg + 180) % 360 - 180),
        range_sigma_m=random.uniform(5, 30),
        azimuth_sigma_deg=angle_deg,
        elevation_sigma_deg=angle_deg,
    )


def _measured(
    kind: str, network: Network, station: Station, visible_ns: Integers, truth: Trajectory, random: np.random.Generator
) -> Observations:
    tai_ns = spread(visible_ns, _MOST_LOOKS) if kind == RADAR else _tracks(visible_ns)
    values = MeasurementModel(network, _link(station), _MEASURED, tai_ns).values(truth.states(tai_ns))
    noise = (
        None if kind == RADAR else wandering_noise(tai_ns, len(_MEASURED), random.uniform(0.7, 1), _WANDER_S, random)
    )
    return recorded(network, Observations(_link(station), _MEASURED, tai_ns, values), random, noise)


def _tracks(visible_ns: Integers) -> Integers:
    """Some minutes at 1 Hz in each pass, and in each hour of a long one."""
    hours = [
        hour
        for rows in passes(visible_ns)
        for hour in np.array_split(visible_ns[rows], np.ptp(visible_ns[rows]) // _TRACK_SPACING_NS + 1)
    ]
    chosen = (hours[index] for index in spread(np.arange(len(hours)), _MOST_TRACKS))
    return np.concatenate([np.arange(hour[0], hour[-1] + 1, SECOND_NS)[:_TRACK_S] for hour in chosen])
