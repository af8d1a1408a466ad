"""How far the measurements lie from what many element sets predict, once a carrier is fitted to each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..._numeric import Booleans, Floats, Integers
from ...astro import Tle
from ...astro.time import SECOND_NS, seconds_between
from ...astro.tle import catalogue_states
from ...observations import FIXES, MeasurementModel, Network, Observations, Quantity

CarrierModel = Literal["constant", "drift", "station", "pass", "known"]
_PASS_GAP_NS = 1200 * SECOND_NS
_HORIZON_RAD = np.radians(-5.0)  # allows for refraction, a mountain top and a stale element set
_LEAST_IN_VIEW = 0.75  # the rest may be stray points


@dataclass(frozen=True, eq=False)
class Misfits:
    """Some element sets against k scalar measurements. Only those in view have rows."""

    is_carried: Booleans  # (objects,), by SGP4 to every instant
    is_in_view: Booleans  # (objects,)
    predicted: Floats  # (in view, k)
    residuals: Floats  # (in view, k), before a carrier is fitted
    sensitivity: Floats  # (in view, k), the change of a prediction for an error of one metre on each axis


class CatalogueResiduals:
    """Calibrated measurements, at most about `most` instants of them, laid out as k scalars."""

    def __init__(self, parts: Sequence[Observations], network: Network, most: int) -> None:
        total = sum(map(len, parts))
        self._parts = [_thinned(part, max(most * len(part) // total, 4)) for part in parts]
        self._models = [MeasurementModel.of(network, part) for part in self._parts]
        self._horizons = [
            None if part.link == FIXES else network.station(part.link.receiver).track(network.earth, part.tai_ns)
            for part in self._parts
        ]
        self._present = [np.isfinite(part.values) for part in self._parts]
        self.instants = sum(map(len, self._parts))
        self.values = self._flat([part.values for part in self._parts])
        self.sigmas = self._flat([np.einsum("nii->ni", np.asarray(part.covariance)) ** 0.5 for part in self._parts])
        self.tai_ns = self._flat([part.tai_ns[:, None] for part in self._parts])
        self.stations = self._flat([np.array(part.link.receiver) for part in self._parts])
        self.carriers_hz = self._flat([np.array(part.link.carrier_hz or np.nan) for part in self._parts])
        keys = self._flat([np.array([quantity.key for quantity in part.quantities]) for part in self._parts])
        self.columns = {quantity: keys == quantity.key for quantity in Quantity if quantity.key in keys}

    def _flat(self, arrays: Sequence[np.ndarray]) -> np.ndarray:
        pairs = zip(arrays, self._present, strict=True)
        return np.concatenate([np.broadcast_to(array, present.shape)[present] for array, present in pairs])

    def compare(self, tles: Sequence[Tle]) -> Misfits:
        # All instants at once and in order, since SGP4 integrates a resonant orbit from its epoch at each call.
        tai_ns = np.unique(self.tai_ns)
        together = catalogue_states(tles, tai_ns)
        states = [together[:, np.searchsorted(tai_ns, part.tai_ns)] for part in self._parts]
        is_carried = np.all([np.isfinite(some).all(axis=(1, 2)) for some in states], axis=0)
        seen = np.zeros(len(tles))
        for some, site in zip(states, self._horizons, strict=True):
            if site is None:
                seen += some.shape[1]
                continue
            line_m = some[..., :3] - site.position_m
            height_m = np.einsum("onj,nj->on", line_m, site.axes[:, 2])
            seen += np.sum(height_m > np.sin(_HORIZON_RAD) * np.linalg.norm(line_m, axis=2), axis=1)
        is_in_view = is_carried & (seen >= _LEAST_IN_VIEW * self.instants)
        blocks = []
        for part, model, present, every in zip(self._parts, self._models, self._present, states, strict=True):
            some = every[is_in_view]
            predicted, partials = model.predict(some)
            # An error of position comes with one of velocity, by the orbit's angular rate.
            rate_rad_s = np.linalg.norm(some[..., 3:], axis=2) / np.linalg.norm(some[..., :3], axis=2)
            partials[..., 3:] *= rate_rad_s[..., None, None]
            block = predicted, model.residuals(part.values, predicted), np.linalg.norm(partials, axis=3)
            blocks.append(np.array(block)[:, :, present])
        return Misfits(is_carried, is_in_view, *np.concatenate(blocks, axis=2))

    def carrier_groups(self, model: CarrierModel) -> list[Integers]:
        """The indices of the frequencies that share each fitted carrier."""
        if model == "known" or Quantity.FREQUENCY not in self.columns:
            return []
        groups: list[Integers] = [np.flatnonzero(self.columns[Quantity.FREQUENCY])]
        if model in ("station", "pass"):
            names = self.stations[groups[0]]
            groups = [groups[0][names == name] for name in np.unique(names)]
        if model == "pass":
            groups = [part for group in groups for part in self.passes(group)]
        return groups

    def passes(self, indices: Integers) -> list[Integers]:
        """Some measurements in order of time, split wherever twenty minutes go by without one."""
        indices = indices[np.argsort(self.tai_ns[indices], kind="stable")]
        return np.split(indices, 1 + np.flatnonzero(np.diff(self.tai_ns[indices]) > _PASS_GAP_NS))

    def fit_carrier(self, misfits: Misfits, model: CarrierModel, used: Booleans | None) -> tuple[Floats, Floats]:
        """Residuals and carriers, each (in view, k). With `used` unknown, a median withstands stray points."""
        change = np.zeros_like(misfits.residuals)  # as a fraction, since Doppler shift scales with the carrier
        for group in self.carrier_groups(model):
            fractions = misfits.residuals[:, group] / misfits.predicted[:, group]
            if used is None or not used[group].any():
                change[:, group] = np.median(fractions, axis=1, keepdims=True)
                continue
            time_s = seconds_between(self.tai_ns[group[0]], self.tai_ns[group])
            terms = np.vander(time_s / max(np.ptp(time_s), 1.0), 2 if model == "drift" else 1)
            weights = used[group] * self.values[group] / self.sigmas[group]
            change[:, group] = (fractions * weights) @ np.linalg.pinv(terms * weights[:, None]).T @ terms.T
        return misfits.residuals - change * misfits.predicted, self.carriers_hz * (1 + change)


def with_nominal_carrier(parts: Sequence[Observations]) -> list[Observations]:
    """Give the frequencies that have no carrier one in common, as a start for the fit."""
    lacking = [part for part in parts if part.link.carrier_hz is None and Quantity.FREQUENCY in part.quantities]
    frequencies_hz = np.concatenate([np.empty(0), *(part.column(Quantity.FREQUENCY) for part in lacking)])
    if not np.isfinite(frequencies_hz).any():
        return list(parts)
    carrier_hz = float(np.nanmedian(frequencies_hz))
    return [
        replace(part, link=replace(part.link, carrier_hz=carrier_hz)) if part in lacking else part for part in parts
    ]


def _thinned(part: Observations, most: int) -> Observations:
    return part if len(part) <= most else part.select(np.linspace(0, len(part) - 1, most).round().astype(int))
