"""The words, the figures and the page of `orbitdet bench`."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..hardware.calibration import Calibration
from ..hardware.response import response_at
from ..pipeline.bench.scoring import QUANTITIES, Comparison
from ..pipeline.bench.verdict import BenchResult
from .calibration import calibration_summary
from .html import figure_html, notices_html, table_html, write_html
from .orbit.plots import ALARM, BAND, FAINT, INK, to_png
from .terminal import aligned

_SHOWN_DWELLS = 5


def bench_summary(result: BenchResult, orbit_summary: str) -> str:
    """The `result` for the terminal, with the `orbit_summary` of its fit."""
    lines = [] if result.calibration is None else [calibration_summary(result.calibration), ""]
    if (comparison := result.comparison) is not None:
        lines += [*aligned(_some_dwells(comparison)), "", *aligned(_scores(comparison)), ""]
        lines += [*aligned(_totals(result, comparison)), "", *([orbit_summary, ""] if orbit_summary else [])]
    lines += [f"Note: {note}" for note in result.notes]
    return "\n".join([*lines, _verdict(result)])


def write_bench_report(path: Path, result: BenchResult) -> None:
    """Write the `result` to `path`, as a web page of one file."""
    parts = notices_html(result.problems, result.notes)
    if (comparison := result.comparison) is not None and result.calibration is not None:
        caption = (
            "Left: measured (dots) and true (line). Right: the error, with the bound's ±1 and ±3 sigma shaded, "
            "and the SNR against a perfect radio's on the same samples. Crosses are dwells without a detection."
        )
        parts += [table_html([["", ""], *_totals(result, comparison)]), "<p></p>", table_html(_scores(comparison))]
        parts += [figure_html(_pass_png(comparison), caption), "<h2>Calibration</h2>"]
        parts.append(f"<pre>{calibration_summary(result.calibration)}</pre>")
        if any(channel.response for channel in result.calibration.channels):
            parts.append(figure_html(_response_png(result.calibration), "The frequency response that was undone."))
    write_html(path, _verdict(result), parts)


def _verdict(result: BenchResult) -> str:
    return f"The bench test {'failed' if result.problems else 'passed'}"


def _totals(result: BenchResult, comparison: Comparison) -> list[list[str]]:
    count = len(comparison.truth)
    lines = [["Detected", f"{comparison.detected} of {count} dwells ({comparison.detected / count:.0%})"]]
    if comparison.loss_db is not None:
        found = np.isfinite(comparison.measured[:, -1])
        measured_db, true_db = comparison.measured[found, -1].mean(), comparison.truth[found, -1].mean()
        lines.append(["SNR", f"{measured_db:.1f} dB measured, of {true_db:.1f} dB sent"])
        lines.append(
            ["The radio cost", f"{comparison.loss_db:.2f} dB, with its corrections and any clutter cancellation"]
        )
    return [*lines, ["Peak input", f"{20 * math.log10(result.peak or 1e-10):.1f} dB of full scale"]]


def _scores(comparison: Comparison) -> list[list[str]]:
    return [["", "RMS error", "Bound", "Ratio", "Bias", "The radio's own bias"]] + [
        [
            one.name.capitalize() + f" ({one.unit})" * bool(one.unit),
            f"{one.rms_error:.3g}",
            f"{one.rms_bound:.3g}",
            f"{one.error_ratio:.2f}",
            f"{one.bias:+.3g} ± {one.bias_sigma:.2g}",
            f"{one.radio_bias:+.3g} ± {one.radio_bias_sigma:.2g}",
        ]
        for one in comparison.scores()
    ]


def _some_dwells(comparison: Comparison) -> list[list[str]]:
    lines = [["Time (s)", "Range (m)", "true", "Rate (m/s)", "true", "SNR (dB)", "true"]]
    for row in np.unique(np.linspace(0, len(comparison.truth) - 1, _SHOWN_DWELLS, dtype=int)):
        lines.append([f"{comparison.elapsed_s[row]:.1f}"])
        for column, digits in ((0, 0), (1, 2), (-1, 1)):
            pair = comparison.measured[row, column], comparison.truth[row, column]
            lines[-1] += [f"{value:.{digits}f}" if np.isfinite(value) else "-" for value in pair]
    return lines


def _pass_png(comparison: Comparison) -> bytes:
    columns = [
        column for column in range(len(QUANTITIES)) if column < 2 or np.isfinite(comparison.bound[:, column]).any()
    ]
    figure = Figure(figsize=(9, 1.9 * len(columns) + 2.2), layout="constrained")
    rows, time_s = figure.subplots(len(columns) + 1, 2, sharex=True), comparison.elapsed_s
    is_missed = np.isnan(comparison.measured[:, 0])
    # Several targets share each instant, and a line would join them up.
    true_style = "-" if len(set(time_s)) == len(time_s) else "_"
    for (left, right), column in zip(rows, [*columns, -1], strict=True):
        name, unit = ("SNR", "dB") if column < 0 else QUANTITIES[column]
        scale, true, measured = 1e3 if unit == "m" else 1, comparison.truth[:, column], comparison.measured[:, column]
        left.plot(time_s, true / scale, true_style, color=FAINT, linewidth=1)
        left.plot(time_s, measured / scale, ".", color=INK, markersize=4)
        left.plot(time_s[is_missed], true[is_missed] / scale, "x", color=ALARM)
        left.set_ylabel(name + f" ({'km' if unit == 'm' else unit})" * bool(unit))
        left.ticklabel_format(useOffset=False)
        for sigmas, alpha in ((3, 0.45), (1, 1.0)) if column >= 0 else ():
            reach = sigmas * comparison.bound[:, column]
            right.fill_between(time_s, -reach, reach, color=BAND, alpha=alpha, linewidth=0)
        right.plot(time_s, measured - (comparison.ideal[:, -1] if column < 0 else true), ".", color=INK, markersize=4)
        right.axhline(0, color=FAINT, linewidth=0.8)
        right.set_ylabel("from a perfect radio (dB)" if column < 0 else "error" + f" ({unit})" * bool(unit))
    for axes in rows[-1]:
        axes.set_xlabel("seconds into the pass")
    return to_png(figure)


def _response_png(calibration: Calibration) -> bytes:
    figure, cycles = Figure(figsize=(9, 3), layout="constrained"), np.linspace(-0.5, 0.5, 401)
    (gain, phase), offsets_khz = figure.subplots(1, 2), cycles * calibration.sample_rate_hz / 1e3
    for index, channel in enumerate(calibration.channels):
        if (taps := channel.taps) is not None:
            response = response_at(taps, cycles)
            gain.plot(offsets_khz, 20 * np.log10(np.abs(response)), label=f"channel {index}")
            phase.plot(offsets_khz, np.degrees(np.angle(response)))
    gain.set(xlabel="from the carrier (kHz)", ylabel="gain (dB)")
    phase.set(xlabel="from the carrier (kHz)", ylabel="phase (deg)")
    gain.legend(fontsize=8)
    return to_png(figure)
