"""The one type in which measurements travel, from the peak search or a file to any estimator."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from .._numeric import Booleans, Floats, Integers


class Quantity(Enum):
    """What is measured. The value is its name and unit in files and on screen."""

    RANGE = "range", "m"
    RANGE_RATE = "range_rate", "m_s"
    AZIMUTH = "azimuth", "deg"
    ELEVATION = "elevation", "deg"
    FREQUENCY = "frequency", "hz"
    RIGHT_ASCENSION = "right_ascension", "deg"  # astrometric, from the station, in GCRF axes
    DECLINATION = "declination", "deg"
    RANGE_DIFFERENCE = "range_difference", "m"  # how much further a wavefront goes to the receiver than the reference
    X = "x", "m"  # a fix of the GCRF state
    Y = "y", "m"
    Z = "z", "m"
    VX = "vx", "m_s"
    VY = "vy", "m_s"
    VZ = "vz", "m_s"

    def __init__(self, stem: str, unit: str) -> None:
        self.stem, self.unit, self.label = stem, unit, stem.replace("_", " ")
        self.key = f"{stem}_{unit}"
        self.sigma_key, self.bias_key = f"{stem}_sigma_{unit}", f"{stem}_bias_{unit}"
        self.si_per_unit = math.pi / 180 if unit == "deg" else 1.0


@dataclass(frozen=True)
class Link:
    """The path of a signal: from a transmitter, by way of the satellite, to a receiver.

    A monostatic radar names the same station twice. Without a transmitter the satellite is the source.
    """

    receiver: str
    transmitter: str | None
    tagged_at_transmission: bool = False
    carrier_hz: float | None = None
    range_modulus_m: float | None = None  # range is known only up to multiples of this
    reference: str | None = None  # the other end of an interferometer's baseline

    @property
    def ranging(self) -> Quantity:
        """The quantity to which the modulus applies. An interferometer's phase has its wavelength for one."""
        return Quantity.RANGE if self.reference is None else Quantity.RANGE_DIFFERENCE

    @property
    def is_bistatic(self) -> bool:
        return self.transmitter not in (None, self.receiver)


# Position and velocity fixes, which come from no station.
FIXES = Link("", None)
STATE_QUANTITIES = (Quantity.X, Quantity.Y, Quantity.Z, Quantity.VX, Quantity.VY, Quantity.VZ)


@dataclass(frozen=True, eq=False)
class Observations:
    """Measurements of m quantities over one link at n instants, in SI units and radians.

    A value that was not measured is NaN. So is a variance that is unknown, which the station's sigma
    then replaces. Estimators take a sequence of these; a single detection is one with n = 1.
    """

    link: Link
    quantities: tuple[Quantity, ...]
    tai_ns: Integers  # (n,)
    values: Floats  # (n, m)
    covariance: Floats | None = None  # (n, m, m)
    snr_db: Floats | None = None  # (n,)

    def __len__(self) -> int:
        return len(self.tai_ns)

    def column(self, quantity: Quantity) -> Floats:
        """The values of one quantity; all NaN if it is not among those measured."""
        if quantity not in self.quantities:
            return np.full(len(self), np.nan)
        return self.values[:, self.quantities.index(quantity)]

    def select(self, rows: Integers | Booleans | slice) -> "Observations":
        return replace(
            self,
            tai_ns=self.tai_ns[rows],
            values=self.values[rows],
            covariance=None if self.covariance is None else self.covariance[rows],
            snr_db=None if self.snr_db is None else self.snr_db[rows],
        )


def merge(parts: Iterable[Observations]) -> list[Observations]:
    """The same measurements as one `Observations` for each link, in order of time."""
    by_link: dict[Link, list[Observations]] = {}
    for part in parts:
        if len(part):
            by_link.setdefault(part.link, []).append(part)
    return [_concatenate(group) for group in by_link.values()]


def distinct(part: Observations) -> Observations:
    """Each detection once, in order of time, and within an instant in an order that depends only on the values."""
    if np.all(np.diff(part.tai_ns) > 0):
        return part
    columns = [part.values] if part.covariance is None else [part.values, part.covariance.reshape(len(part), -1)]
    keys = np.column_stack([part.tai_ns, np.nan_to_num(np.hstack(columns).astype(float), nan=np.inf).view(np.int64)])
    order = np.lexsort(keys.T[::-1])
    return part.select(order[np.append(True, np.any(keys[order[1:]] != keys[order[:-1]], axis=1))])


def _concatenate(parts: list[Observations]) -> Observations:
    measured = {quantity for part in parts for quantity in part.quantities}
    quantities = tuple(quantity for quantity in Quantity if quantity in measured)
    tai_ns = np.concatenate([part.tai_ns for part in parts])
    values, snr_db = np.full((len(tai_ns), len(quantities)), np.nan), np.full(len(tai_ns), np.nan)
    covariance = None
    if any(part.covariance is not None for part in parts):
        covariance = np.tile(np.diag(values[0]), (len(tai_ns), 1, 1))
    start = 0
    for part in parts:
        rows = slice(start, start + len(part))
        columns = np.array([quantities.index(quantity) for quantity in part.quantities])
        values[rows, columns] = part.values
        if covariance is not None and part.covariance is not None:
            covariance[rows, columns[:, None], columns] = part.covariance
        if part.snr_db is not None:
            snr_db[rows] = part.snr_db
        start = rows.stop
    whole = Observations(
        parts[0].link, quantities, tai_ns, values, covariance, None if np.isnan(snr_db).all() else snr_db
    )
    return whole.select(np.argsort(tai_ns, kind="stable"))
