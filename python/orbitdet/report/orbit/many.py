"""The summary and report of more orbits than can be shown one by one."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...astro import Elements, format_utc
from ...config.scenario import Scenario
from ...tracking import Solution
from ..html import facts_html, figure_html, notices_html, table_html, write_html
from ..terminal import printable
from ..truth import Truths, match_truths
from .story import title_of
from .text import agreement

MOST_SHOWN_SINGLY = 12
_MOST_LISTED = 2000
_PASS_GAP_NS = 1800e9
_FALSE_M = 10e3  # an orbit that is this far from every simulated object is of none


class ManyObjectReport:
    def __init__(self, solution: Solution, scenario: Scenario, truths: Truths = ()) -> None:
        self._solution, self._has_truth, earth = solution, bool(truths), scenario.earth
        elements = [Elements.from_state(orbit.state, earth.mu_m3_s2) for orbit in solution.orbits]
        self._heights_km = np.array([(one.semi_major_axis_m - earth.radius_m) / 1e3 for one in elements])
        self._inclinations_deg = np.degrees([one.inclination_rad for one in elements])
        self._eccentricities = [one.eccentricity for one in elements]
        self._sigmas_m = np.array([orbit.position_sigma_m for orbit in solution.orbits])
        instants = [np.sort(np.concatenate([part.tai_ns for part in fit.observations])) for fit in solution.fits]
        self._counts = [len(tai_ns) for tai_ns in instants]
        self._passes = np.array([1 + np.sum(np.diff(tai_ns) > _PASS_GAP_NS) for tai_ns in instants])
        matches = match_truths(solution.orbits, truths, scenario.dynamics)
        self._errors_m = np.array([np.linalg.norm(one.error[:3]) if one else np.inf for one in matches])
        is_true = self._errors_m < _FALSE_M + 10 * self._sigmas_m
        self._facts = [
            ("Orbits", f"{len(elements)}, of which {np.sum(self._passes > 1)} join two or more passes"),
            ("Detections", f"{sum(self._counts)} in orbits, {solution.unassociated} in none"),
            ("Position sigma", _spread(self._sigmas_m)),
        ]
        if solution.matches:
            self._facts.append(("Catalogued", f"{sum(one is not None for one in solution.matches)} of the orbits"))
        if lost := sum(bool(fit.notes) for fit in solution.fits):
            self._facts.append(("With notes", f"{lost} of the orbits; see result.json"))
        if truths:
            text = (
                f"{is_true.sum()} of {len(truths)} simulated objects have an orbit; {np.sum(~is_true)} other orbit(s)"
            )
            self._facts.append(("Truth", text))
        if is_true.any():
            nees = np.mean([one.nees for one, is_own in zip(matches, is_true, strict=True) if one and is_own])
            self._facts.append(("True error", _spread(self._errors_m[is_true])))
            self._facts.append(("Mean NEES", agreement(float(nees), 6, int(is_true.sum()))))

    def summary(self) -> str:
        lines = [f"{key:<16}{text}" for key, text in self._facts]
        lines += ["", "result.json lists every orbit.", *(f"Note: {note}" for note in self._solution.notes)]
        return printable([*lines, *(f"Problem: {problem}" for problem in self._solution.problems)])

    def write_report(self, path: Path) -> None:
        parts = notices_html(self._solution.problems, self._solution.notes)
        parts += [
            facts_html(self._facts),
            figure_html(self._png(), "Where the orbits lie, and their accuracy."),
        ]
        count = len(self._counts)
        header = (
            "Orbit",
            "Catalogue",
            "Epoch",
            "Height, km",
            "e",
            "i, deg",
            "Passes",
            "Detections",
            "Sigma, m",
            "Error, m",
        )
        table = [header, *map(self._row, range(min(count, _MOST_LISTED)))]
        parts += ["<h2>Orbits</h2>", table_html([line[: None if self._has_truth else -1] for line in table])]
        if count > _MOST_LISTED:
            parts.append(f"<p>And {count - _MOST_LISTED} more, all listed in result.json.</p>")
        fits = self._solution.fits
        title = title_of([str(number) for number in range(len(fits))], [fit.span_tai_ns for fit in fits])
        write_html(path, title, parts)

    def _row(self, index: int) -> Sequence[str]:
        fit, match = self._solution.fits[index], self._solution.matches[index] if self._solution.matches else None
        return (
            f"{index + 1}{'' if fit.trustworthy else ' (not trustworthy)'}",
            "-" if match is None else str(match.tle.norad_id),
            format_utc(fit.orbit.epoch_tai_ns, 0),
            f"{self._heights_km[index]:.1f}",
            f"{self._eccentricities[index]:.4f}",
            f"{self._inclinations_deg[index]:.2f}",
            str(self._passes[index]),
            str(self._counts[index]),
            f"{self._sigmas_m[index]:.0f}",
            f"{self._errors_m[index]:.0f}" if np.isfinite(self._errors_m[index]) else "-",
        )

    def _png(self) -> bytes:
        from matplotlib.figure import Figure  # takes half a second to import

        from .plots import WIDTH_INCHES, to_png

        figure = Figure(figsize=(WIDTH_INCHES, 3.2), layout="constrained")
        left, right = figure.subplots(1, 2)
        left.plot(self._inclinations_deg, self._heights_km, ".", markersize=3)
        left.set(xlabel="Inclination (deg)", ylabel="Mean height (km)")
        for label, sizes_m in ("stated sigma", self._sigmas_m), ("true error", self._errors_m):
            if len(known_m := np.sort(sizes_m[np.isfinite(sizes_m)])):
                right.semilogx(known_m, 100 * np.arange(1, len(known_m) + 1) / len(sizes_m), label=label)
        right.set(xlabel="Position (m)", ylabel="Orbits that do better (%)")
        right.legend()
        return to_png(figure)


def _spread(sizes_m: Sequence[float] | np.ndarray) -> str:
    return f"median {np.median(sizes_m):.3g} m, worst {np.max(sizes_m):.0f} m"
