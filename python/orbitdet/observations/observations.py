"""The one type in which measurements travel, from the peak search or a file to any estimator."""

import math
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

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
    """The path of a signal: from the station `transmitter`, by way of the satellite, to the station `receiver`.

    A monostatic radar names the same station twice. Without a transmitter the satellite is the source. Times are those
    of reception unless `tagged_at_transmission`. `carrier_hz` is the frequency that was sent. With `range_modulus_m`,
    range is known only up to multiples of that. `reference` is the other antenna of an interferometer.
    """

    receiver: str
    transmitter: str | None
    tagged_at_transmission: bool = False
    carrier_hz: float | None = None
    range_modulus_m: float | None = None
    reference: str | None = None

    @property
    def ranging(self) -> Quantity:
        """The quantity to which `range_modulus_m` applies. For a phase, the modulus is the wavelength."""
        return Quantity.RANGE if self.reference is None else Quantity.RANGE_DIFFERENCE

    @property
    def is_bistatic(self) -> bool:
        """Whether one station transmits and another receives."""
        return self.transmitter not in (None, self.receiver)


# Position and velocity fixes, which come from no station.
FIXES = Link("", None)
STATE_QUANTITIES = (Quantity.X, Quantity.Y, Quantity.Z, Quantity.VX, Quantity.VY, Quantity.VZ)
_ROW_FIELDS = "tai_ns", "values", "covariance", "snr_db", "raw_ids"
_SALTS = {quantity: zlib.crc32(quantity.key.encode()) << 32 for quantity in Quantity}


@dataclass(frozen=True, eq=False)
class Observations:
    """The `values` (n, m) of m `quantities`, measured over one `link` at the instants `tai_ns` (n,).

    They are in SI units and radians, as is their `covariance` (n, m, m). A value that was not measured is NaN. So is a
    variance that is unknown, which the station's sigma then replaces. `snr_db` (n,) is after integration. `raw_ids`
    (n,) keeps the `ids` that the rows had when they were received, if they have been corrected since.

    Estimators take a sequence of these; a single detection is one with n = 1.
    """

    link: Link
    quantities: tuple[Quantity, ...]
    tai_ns: Integers
    values: Floats
    covariance: Floats | None = None
    snr_db: Floats | None = None
    raw_ids: Integers | None = None

    def __len__(self) -> int:
        return len(self.tai_ns)

    @property
    def ids(self) -> Integers:
        """A number (n,) for each detection on this link, from its time and its values as they were received.

        It is the same in every process, and survives selection, merging and the station's corrections.
        """
        if self.raw_ids is not None:
            return self.raw_ids
        salts = np.array([_SALTS[quantity] for quantity in self.quantities], np.uint64)
        hashes = _mixed(np.ascontiguousarray(self.values, float).view(np.uint64) + salts) * ~np.isnan(self.values)
        return _mixed(hashes.sum(axis=1, dtype=np.uint64) + self.tai_ns.astype(np.uint64)).view(np.int64)

    def column(self, quantity: Quantity) -> Floats:
        """The values (n,) of one `quantity`; all NaN if it is not among those measured."""
        if quantity not in self.quantities:
            return np.full(len(self), np.nan)
        return self.values[:, self.quantities.index(quantity)]

    def followed_by(self, later: "Observations") -> "Observations":
        """These rows and then those of `later`, which has the same link and quantities."""
        if any((getattr(self, name) is None) != (getattr(later, name) is None) for name in _ROW_FIELDS):
            return _concatenate([self, later])
        given = [name for name in _ROW_FIELDS if getattr(self, name) is not None]
        rows: dict[str, Any] = {name: np.concatenate([getattr(self, name), getattr(later, name)]) for name in given}
        return replace(self, **rows)

    def select(self, rows: Integers | Booleans | slice) -> "Observations":
        """Only the `rows` given, as indices, a mask or a slice."""
        return replace(
            self,
            tai_ns=self.tai_ns[rows],
            values=self.values[rows],
            covariance=None if self.covariance is None else self.covariance[rows],
            snr_db=None if self.snr_db is None else self.snr_db[rows],
            raw_ids=None if self.raw_ids is None else self.raw_ids[rows],
        )


def merge(parts: Iterable[Observations]) -> list[Observations]:
    """The measurements in `parts`, joined into one `Observations` for each link, in order of time."""
    by_link: dict[Link, list[Observations]] = {}
    for part in parts:
        if len(part):
            by_link.setdefault(part.link, []).append(part)
    return [_concatenate(group) for group in by_link.values()]


def distinct(part: Observations) -> Observations:
    """Each detection once, in order of time, and within an instant in an order that depends only on the values."""
    if np.all(np.diff(part.tai_ns) > 0):
        return part
    # Of two reports of one detection, the same one is kept whichever came first.
    variances = np.zeros(len(part)) if part.covariance is None else np.nansum(part.covariance, axis=(1, 2))
    ids = part.ids
    order = np.lexsort((variances, ids, part.values[:, 0], part.tai_ns))
    return part.select(order[np.append(True, ids[order[1:]] != ids[order[:-1]])])


def without_repeats(part: Observations) -> Observations:
    """Each value once: a line that a file repeats is no new evidence, even if the others of its instant are new."""
    if np.all(np.diff(part.tai_ns) > 0):
        return part
    part = distinct(part)
    values = part.values.copy()
    for column in values.T:
        order = np.lexsort((np.isnan(part.values).sum(axis=1), column, part.tai_ns))
        column[order[1:][(np.diff(part.tai_ns[order]) == 0) & (np.diff(column[order]) == 0)]] = np.nan
    return replace(part, values=values, raw_ids=part.ids).select(np.flatnonzero(~np.isnan(values).all(axis=1)))


def _mixed(bits: Integers) -> Integers:
    """The finaliser of SplitMix64 (Steele, Lea and Flood, 2014), which spreads each bit over the whole word."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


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
    if any(part.raw_ids is not None for part in parts):
        whole = replace(whole, raw_ids=np.concatenate([part.ids for part in parts]))
    return whole.select(np.argsort(tai_ns, kind="stable"))
