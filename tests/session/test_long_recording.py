"""A recording that is searched in pieces: on every core, after a stop, and on a cluster."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import pytest

from orbitdet import InputError, session
from orbitdet.astro import format_utc
from orbitdet.config.scenario import load_scenario
from orbitdet.formats.records import detection_records
from orbitdet.pipeline import pieces
from orbitdet.pipeline.radar import build_channel, build_plan
from orbitdet.radar import FrontEnd, MatchedFilter, PeakSearch
from orbitdet.session import running
from orbitdet.session._stream import replay_sender
from orbitdet.studies.checkpoint import Checkpoint
from support.clusters import local_cluster
from support.flowgraphs import RATE_HZ, write_scenario_file
from support.recordings import write_recording


def recorded(folder, count, spoil=lambda samples: samples, **changes):
    """The scenario that replays so many dwells of a pass, and those dwells."""
    timing = {"source.duration_s": count * 0.06, "source.dwell_interval_s": 0.06, "radar.range_rate_m_s": [-3000, 3000]}
    scenario = load_scenario(write_scenario_file(folder)).changed(timing | changes)
    channel, plan = build_channel(scenario), build_plan(scenario)
    dwells = [channel.simulate(plan.start_of(index)) for index in range(count)]
    captures = [
        {"sample_start": 1000 * index, "datetime": format_utc(dwell.start_tai_ns)} for index, dwell in enumerate(dwells)
    ]
    samples = spoil(np.concatenate([dwell.samples for dwell in dwells]))
    path = write_recording(folder / "pass", samples, captures, sample_rate=RATE_HZ, num_channels=3)
    replay = {"source.kind": "recording", "source.path": str(path), "source.dwell_interval_s": None}
    replay |= {"source.duration_s": None, "waveform.epoch": format_utc(channel.radar.waveform.epoch_tai_ns)}
    return scenario.changed(replay | {"estimator.errors": "ideal"}), dwells, channel


def detections_in(folder):
    records = map(json.loads, (folder / "detections.jsonl").read_text().splitlines())
    return [{key: value for key, value in record.items() if key not in ("seq", "stream")} for record in records]


class Collector:
    """Stands for a sender, and dies at the `fatal` detection."""

    def __init__(self, fatal=None):
        self.records, self.sent, self._fatal = [], 0, fatal

    def send(self, record):
        self.records, self.sent = [*self.records, record], self.sent + 1
        if self.sent == self._fatal:
            raise KeyboardInterrupt

    def notify(self, record):
        pass

    def close(self, error, **fields):
        self.fields = fields


def test_a_stopped_replay_carries_on_and_gives_the_detections_of_one_pass_through_the_file(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(pieces, "_PIECE_SAMPLES", 3e6)
    scenario, dwells, channel = recorded(tmp_path, 120)
    assert len(pieces.cut(scenario)) >= pieces.FEWEST_PIECES
    assert running._sender_command(scenario, None, None)[-1] == replay_sender.__name__
    with pytest.raises(KeyboardInterrupt):
        replay_sender.replay(scenario, Collector(fatal=40), Checkpoint(tmp_path / "done"), None)
    monkeypatch.setattr(replay_sender, "workers", lambda _: nullcontext((ThreadPoolExecutor(1), 1)))
    replay_sender.replay(scenario, sender := Collector(), Checkpoint(tmp_path / "done"), None)
    assert "an earlier run did" in capsys.readouterr().err and sender.fields["dwells"] == 120

    front_end, matched_filter, peak_search = (stage(channel.radar) for stage in (FrontEnd, MatchedFilter, PeakSearch))
    serial = [
        record
        for dwell in map(front_end.process, dwells)
        for found in peak_search.process(dwell, matched_filter.process(dwell))
        for record in detection_records(found)
    ]
    split = sender.records
    assert [one["time"] for one in split] == [one["time"] for one in serial]
    for key, column in ("range_m", 0), ("range_rate_m_s", 1):
        apart = [
            (one[key] - other[key]) / one["covariance"][column][column] ** 0.5
            for one, other in zip(split, serial, strict=True)
        ]
        assert np.abs(apart).max() < 0.3


def test_a_cluster_gives_the_same_detections_and_its_failures_are_named(tmp_path):
    def with_a_carrier_and_a_gap(samples):
        samples += np.complex64(5) * np.exp(0.7j * np.arange(len(samples)))[:, None].astype(np.complex64)
        samples[20_100:20_200] = np.nan
        return samples

    scenario, *_ = recorded(tmp_path, 40, with_a_carrier_and_a_gap)
    with local_cluster(workers=1) as cluster:
        with pytest.warns(match="cut short"):
            outcome = session.run(
                scenario, tmp_path / "out", scheduler=cluster.scheduler_address, on_line=lambda _: None
            )
        assert cluster.scheduler.n_tasks == 1
        (here,) = (pieces.search_piece(scenario, None, piece) for piece in pieces.cut(scenario))
        assert detections_in(tmp_path / "out") == [
            record for record in here["records"] if record["type"] == "detection"
        ]
        assert len(detections_in(tmp_path / "out")) == 39
        notes = "; ".join(outcome.solution.notes)
        assert "removed carriers in 39 of 39" in notes and "1 dwell(s) were cut short" in notes

        with (tmp_path / "pass.sigmf-data").open("r+b") as file:
            file.write(np.float32(np.inf).tobytes())
        with pytest.raises(InputError, match="sample 0 of channel 0 is not finite"):
            session.run(scenario, tmp_path / "bad", scheduler=cluster.scheduler_address, on_line=lambda _: None)


def test_the_notes_of_the_pieces_are_added_up():
    def piece(dwells, margin, *notes):
        return {"dwells": dwells, "dropped": 1, "notes": notes, "why_nothing": [margin, f"the margin was {margin}"]}

    fields = pieces.end_fields(
        [
            piece(10, 0.5, "the front end blanked impulses in 2 of 10 dwell(s)", "a filter"),
            piece(10, 0.9, "the samples were clipped in 1 of the 4 dwell(s) looked at"),
            piece(5, 0.7, "the front end blanked impulses in 5 of 5 dwell(s)", "a filter"),
        ],
        has_detections=False,
    )
    assert fields["notes"] == [
        "the front end blanked impulses in 7 of 25 dwell(s)",
        "a filter",
        "the samples were clipped in 1 of the 4 dwell(s) looked at",
    ]
    assert fields["dropped"] == 3 and fields["why_nothing"].endswith("3 piece(s) of the recording, the margin was 0.9")


def test_a_scheduler_is_refused_where_there_is_nothing_to_share_out(tmp_path):
    with pytest.raises(InputError, match="its source is no recording"):
        session.run(load_scenario(write_scenario_file(tmp_path)), tmp_path / "out", scheduler="tcp://127.0.0.1:1")
