"""The bench test: one radio, a cable and an attenuator."""

import json
import sys
import tempfile
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import chdtrc
from threadpoolctl import threadpool_limits

from .._paths import converts_paths
from ..astro import format_utc
from ..config.scenario import Scenario, write_scenario
from ..errors import NoResultError, OrbitdetError
from ..formats.results.bench import write_dwell_table, write_verdict
from ..pipeline.bench.cable import Capture
from ..pipeline.bench.programme import Programme
from ..pipeline.bench.scoring import QUANTITIES, Comparison
from ..pipeline.bench.verdict import BenchResult, judge
from ..pipeline.device import check_radio
from ..report.bench import bench_summary, write_bench_report
from ..report.truth import match_truths
from ._output.folder import RESULTS, claim_folder
from ._output.outcome import simulated_truths, write_outputs
from ._stream.flowgraph import gnuradio_command, run_to_end

__all__ = ["BenchOutcome", "bench"]

_OUTPUTS = ("bench.json", "bench.html", "bench.csv", "tracking.tdm", *RESULTS)
_UNLIKELY = 1e-4  # that an honest orbit is so far from the truth


@dataclass(frozen=True, eq=False)
class BenchOutcome:
    """A finished bench test: the `figures` of `bench.json`, the printed `summary`, and an `error` if it failed."""

    figures: dict[str, Any]
    summary: str
    error: OrbitdetError | None


@converts_paths
def bench(
    scenario: Scenario,
    folder: Path,
    *,
    scenario_path: Path | None = None,
    stop: threading.Event | None = None,
    on_line: Callable[[str], None] = lambda line: print(line, file=sys.stderr),
) -> BenchOutcome:
    """Calibrate the radio of `scenario` through a cable, play a pass through it, and write the verdict in `folder`.

    The file at `scenario_path` is never replaced. Setting `stop` ends the transmission, and `on_line` is given what
    the flowgraph prints. Raises `InputError` for a scenario or a radio that does not suit, or if `radio.transmit` is
    not true for a real one, and `OrbitdetError` if the radio does not run or the test is stopped.
    """
    programme = Programme(scenario)
    if scenario.source.kind != "virtual":
        scenario.radio.check_may_transmit()
    check_radio(radio := _for_radio(programme))
    with claim_folder(folder, scenario, scenario_path, _OUTPUTS), threadpool_limits(1):
        seconds = len(programme.samples) / programme.radar.sample_rate_hz
        on_line(f"playing a calibration and {len(programme.starts_tai_ns)} dwells of a pass, in {seconds:.1f} s")
        result = judge(programme, _play(radio, programme, on_line, stop))
        result, orbit_summary = _with_orbit(result, programme.simulated, folder)
        figures = _figures(result)
        write_verdict(folder / "bench.json", result.problems, figures)
        write_bench_report(folder / "bench.html", result)
        if result.comparison is not None:
            write_dwell_table(folder / "bench.csv", _columns(result.comparison))
    error = NoResultError("; and ".join(result.problems)) if result.problems else None
    return BenchOutcome(figures, bench_summary(result, orbit_summary), error)


def _for_radio(programme: Programme) -> Scenario:
    """It runs now, for as long as the programme. A virtual radio takes a whole block at a time."""
    scenario, radar = programme.scenario, programme.radar
    start = format_utc(radar.waveform.epoch_tai_ns)
    changes = {
        "source.start": None if scenario.source.is_device else start,
        "source.duration_s": len(programme.samples) / radar.sample_rate_hz,
        "source.dwell_interval_s": None,
        "waveform.epoch": start,
        "radar.sample_rate_hz": radar.sample_rate_hz,
        "radar.carrier_hz": radar.carrier_hz,
        "receiver.calibrate_s": None,
    }
    is_virtual = scenario.source.kind == "virtual"
    return scenario.changed(changes | ({"radar.dwell_s": radar.dwell_s * radar.channels} if is_virtual else {}))


def _play(
    radio: Scenario, programme: Programme, on_line: Callable[[str], None], stop: threading.Event | None
) -> Capture:
    with tempfile.TemporaryDirectory(prefix="orbitdet-") as name:
        folder = Path(name)
        write_scenario(folder / "scenario.toml", radio)
        programme.samples.tofile(folder / "sent.cf32")
        run_to_end([*gnuradio_command("_bench"), name], on_line, stop)
        samples = np.fromfile(folder / "heard.cf32", np.complex64).reshape(-1, programme.radar.channels)
        if not np.isfinite(samples).all():
            raise OrbitdetError("the radio gave a sample that is not finite")
        return Capture(samples, [tuple(stamp) for stamp in json.loads((folder / "stamps.json").read_text())])


def _with_orbit(result: BenchResult, simulated: Scenario, folder: Path) -> tuple[BenchResult, str]:
    """A pass may be too short for an orbit, which is no fault of the radio's. An orbit that is wrong is one."""
    if result.solution is None or result.comparison is None:
        return result, ""
    solution = result.solution
    summary = write_outputs(folder, simulated, solution, result.comparison.detections, None)
    if solution.problems:
        return replace(result, notes=(*result.notes, f"there is no orbit to trust: {'; '.join(solution.problems)}")), ""
    wrong = [
        f"the orbit of {match.name} is further from the truth than its covariance allows (NEES {match.nees:.0f})"
        for match in match_truths(solution.orbits, simulated_truths(simulated), simulated.dynamics)
        if match is not None and chdtrc(match.degrees, match.nees) < _UNLIKELY
    ]
    return replace(result, problems=(*result.problems, *wrong)), summary.rstrip()


def _figures(result: BenchResult) -> dict[str, Any]:
    if (comparison := result.comparison) is None or result.calibration is None:
        return {}
    scores = {
        score.name.replace(" ", "_"): {key: value for key, value in score._asdict().items() if key != "name"}
        for score in comparison.scores()
    }
    totals = {"dwells": len(comparison.truth), "detected": comparison.detected, "loss_db": comparison.loss_db}
    return {"notes": list(result.notes), **totals, **scores, "calibration": result.calibration.model_dump(mode="json")}


def _columns(comparison: Comparison) -> dict[str, Any]:
    columns = {"elapsed_s": comparison.elapsed_s}
    for index, words in enumerate((*QUANTITIES, ("snr", "db"))):
        key = " ".join(words).strip().replace(" ", "_").replace("/", "_")
        columns |= {key: comparison.measured[:, index], f"true_{key}": comparison.truth[:, index]}
        columns |= {f"bound_{key}": comparison.bound[:, index]} if index < len(QUANTITIES) else {}
    return columns
