"""A long radar recording, cut by time into pieces that are searched apart, in any process on any machine.

The cuts depend on the recording and the radar alone, so the detections do not depend on where the pieces run.
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..config.scenario import Scenario
from ..errors import OrbitdetWarning
from ..formats.records import Record, detection_records, map_record
from ..formats.sigmf import Recording, open_recording
from ..formats.sigmf.dwells import start_of, taken_dwells
from ..radar import Dwell, FrontEnd, MatchedFilter, PeakSearch, Radar, range_doppler_map
from ..radar.detection.acquisition import affordable_grid
from ..radar.recorded_pulses import RecordedPulses
from .diagnosis import SearchLog
from .radar import build_radar
from .radio import build_conditioner, needs_conditioning

FEWEST_PIECES = 4  # of a recording that counts as long
# Work is counted in samples of one channel. A piece holds a few seconds' work, or more if the search of the whole
# window with which it opens would otherwise take most of its time.
_PIECE_SAMPLES, _DWELL_OVERHEAD_SAMPLES, _SAMPLES_PER_SEARCH_POINT = 5e7, 1e5, 0.3
_FEWEST_DWELLS = 8
# The front end's notes count "in 3 of 40 dwell(s)", or "in 3 of the 40 dwell(s) looked at" where it skips some.
_COUNTED = re.compile(r"(?P<head>.* in )(?P<count>\d+) of (?P<some>the )?(?P<among>\d+)(?P<tail> dwell.*)")

Start = tuple[int, int]  # a dwell's first sample in the recording, and its time


def why_unsplit(scenario: Scenario) -> str | None:
    """What keeps the run of `scenario` from being cut into pieces, if anything."""
    if scenario.source.kind != "recording":
        return "its source is no recording"
    causes = {
        "a carrier is followed through the whole pass": scenario.beacon.is_enabled,
        'estimator.method = "likelihood" searches all the dwells together': scenario.estimator.method == "likelihood",
        "receiver.calibrate_s measures the start before the rest": scenario.receiver.calibrate_s is not None,
        "recording.path writes the samples in order": scenario.recording.path is not None,
        "radar.stations has a chain for each station": bool(scenario.radar.stations),
    }
    cause = next((cause for cause, holds in causes.items() if holds), None)
    return cause or ("a pipe can be read only in order" if open_recording(scenario).is_endless else None)


def cut(scenario: Scenario) -> list[list[Start]]:
    """The dwells of each piece of the recording of `scenario`. Raises InputError if it cannot be replayed."""
    radar, recording = _opened(scenario)
    starts = list(taken_dwells(recording, radar.dwell_samples, scenario.source))
    least_work = _SAMPLES_PER_SEARCH_POINT * affordable_grid(radar, radar.window).cost * radar.channels
    dwell_work = radar.dwell_samples * radar.channels + _DWELL_OVERHEAD_SAMPLES
    count = max(round(max(_PIECE_SAMPLES, least_work) / dwell_work), _FEWEST_DWELLS)
    return [starts[first : first + count] for first in range(0, len(starts), count)]


def _opened(scenario: Scenario) -> tuple[Radar, Recording]:
    return build_radar(scenario), open_recording(scenario)


def search_piece(scenario: Scenario, before: Start | None, starts: Sequence[Start]) -> dict[str, Any]:
    """What the standard chain finds in the dwells at `starts`, in a form for JSON.

    `before` is the previous piece's last dwell, which is read only for its transmitted pulses.
    """
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", OrbitdetWarning)
        found = _search(scenario, before, starts)
    return found | {"warnings": sorted({str(one.message) for one in caught if one.category is OrbitdetWarning})}


def _search(scenario: Scenario, before: Start | None, starts: Sequence[Start]) -> dict[str, Any]:
    (radar, recording), log, records, dwells = _opened(scenario), SearchLog(), list[Record](), 0
    read = partial(_dwells, scenario, radar, recording)
    pulses = RecordedPulses(radar) if scenario.waveform.kind == "recorded" else None
    if pulses is not None and before is not None:
        for dwell in read([before]):
            pulses.waveform(dwell)  # for the echoes of its pulses, which come in the next
    front_end, matched_filter, peak_search = FrontEnd(radar), MatchedFilter(radar), PeakSearch(radar)
    matched_filter.search_everywhere()
    for dwell in read(starts):
        if pulses is not None:
            if (waveform := pulses.waveform(dwell)) is None:
                continue
            for stage in front_end, matched_filter, peak_search:
                stage.retune(radar.with_waveform(waveform))
        candidates = matched_filter.process(cleaned := front_end.process(dwell))
        detections = peak_search.process(cleaned, candidates)
        log.add(cleaned, len(detections), peak_search.strongest)
        # A piece keeps one map: that of its first dwell, until a dwell has a detection.
        if not dwells or (detections and not any(record["type"] == "detection" for record in records)):
            records = [map_record(range_doppler_map(peak_search.radar, cleaned, candidates[0]))]
        records += [record for one in detections for record in detection_records(one)]
        dwells += 1
    return {
        "records": records,
        "dwells": dwells,
        "dropped": len(starts) - dwells,
        "notes": [*front_end.notes(), *peak_search.notes()],
        "why_nothing": [log.margin, log.explain(None)],
    }


def _dwells(scenario: Scenario, radar: Radar, recording: Recording, starts: Sequence[Start]) -> Iterator[Dwell]:
    """The dwells at `starts` as an ideal receiver would have given them. Those that lack samples are skipped."""
    conditioner = build_conditioner(scenario, radar) if needs_conditioning(scenario) else None
    firsts = [capture.first_sample for capture in recording.captures]
    for first, tai_ns in starts:
        stretches = list(recording.unbroken(first, radar.dwell_samples))
        if len(stretches) == 1 and len(stretches[0][1]) == radar.dwell_samples:
            dwell = Dwell(tai_ns, stretches[0][1])
            if conditioner is not None:
                capture = recording.captures[np.searchsorted(firsts, first, "right") - 1]
                conditioner.stamps.add(start_of(recording, capture, scenario.source.start))
            yield dwell if conditioner is None else conditioner.process(dwell)


def end_fields(pieces: Sequence[dict[str, Any]], has_detections: bool) -> dict[str, Any]:
    """The fields of a stream's end record, from what `search_piece` gave for all the `pieces`."""
    fields: dict[str, Any] = {key: sum(piece[key] for piece in pieces) for key in ("dwells", "dropped")}
    if pieces and not has_detections:
        cause = max(piece["why_nothing"] for piece in pieces)[1]
        fields["why_nothing"] = f"in the most promising of {len(pieces)} piece(s) of the recording, {cause}"
    return fields | {"notes": _merged([note for piece in pieces for note in piece["notes"]], fields["dwells"])}


def _merged(notes: Sequence[str], dwells: int) -> list[str]:
    """Each of the `notes` once. Those that differ only in their counts are added up, for a run of so many `dwells`."""
    alike: dict[str, list[re.Match[str]]] = {}
    for note in notes:
        counted = _COUNTED.fullmatch(note)
        alike.setdefault(counted["head"] if counted else note, []).extend(filter(None, [counted]))
    merged = []
    for text, parts in alike.items():
        if parts:
            among = f"the {sum(int(part['among']) for part in parts)}" if parts[0]["some"] else dwells
            text += f"{sum(int(part['count']) for part in parts)} of {among}{parts[0]['tail']}"
        merged.append(text)
    return merged
