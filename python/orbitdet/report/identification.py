"""An identification in words, and as a page."""

from html import escape
from pathlib import Path

import numpy as np

from ..tracking import Identification
from .html import figure_html, notices_html, table_html, write_html
from .layout import aligned, printable
from .text import unit

_ON_TERMINAL, _ON_PAGE = 5, 20


def identification_summary(found: Identification) -> str:
    lines = [_verdict(found), *aligned(_table(found, _ON_TERMINAL)), _census(found)]
    return printable([*lines, *(f"Note: {note}" for note in found.notes)])


def write_identification_report(path: Path, found: Identification) -> None:
    parts = notices_html(found.problems, found.notes)
    parts += [f"<h2>{escape(_verdict(found))}</h2><p>{_census(found)}</p>", table_html(_table(found, _ON_PAGE))]
    if found.matches:
        from .match_plot import matches_png  # matplotlib takes half a second to import

        caption = "Measurements, and what the best element sets leave of them, pass by pass. Crosses were left out."
        parts.append(figure_html(matches_png(found), caption))
    write_html(path, "orbitdet report", parts)


def _verdict(found: Identification) -> str:
    if found.problems:
        return "NOT IDENTIFIED"
    tle = found.matches[0].tle
    return f"Identified as {tle.norad_id}" + (f" ({tle.name})" if tle.name else "")


def _census(found: Identification) -> str:
    in_view = found.objects - found.below_horizon - found.not_carried
    lost = f", and SGP4 could not carry {found.not_carried} to that date" if found.not_carried else ""
    return f"{in_view} of the catalogue's {found.objects} objects were in view{lost}."


def _table(found: Identification, most: int) -> list[list[str]]:
    if not found.matches:
        return []
    quantities = list(found.evidence.columns)
    rows = []
    for match in found.matches[:most]:
        row = {"Object": str(match.tle.norad_id), "Name": match.tle.name}
        if len(quantities) > 1:
            row["RMS (sigmas)"] = f"{match.rms:.1f}"
        for quantity in quantities:
            rms = match.rms if len(quantities) == 1 else match.residual_rms[quantity] / quantity.si_per_unit
            label = "RMS" if len(quantities) == 1 else quantity.label.capitalize()
            row[f"{label} ({unit(quantity)})"] = (
                f"{rms:.1f}" if rms >= 10 else np.format_float_positional(rms, 3, fractional=False)
            )
        # Odds among candidates mean nothing when none of them fits.
        row["Probability"] = f"{match.probability:.2f}" if found.is_plausible else ""
        row["Carrier (Hz)"] = "" if match.carrier_hz is None else f"{match.carrier_hz:.0f}"
        row["Age (days)"] = f"{match.age_days:.1f}"
        rows.append(row)
    shown = [key for key in rows[0] if any(row[key] for row in rows)]
    return [shown, *([row[key] for key in shown] for row in rows)]
