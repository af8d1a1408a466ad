"""The shipped flowgraphs and edited copies of them, each in a process of its own as a user runs them."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import yaml

from orbitdet.astro import format_utc
from orbitdet.config.scenario import load_scenario, write_scenario
from orbitdet.formats.sigmf import open_recording
from orbitdet.pipeline.radar import build_channel, build_plan
from support.data import REPOSITORY
from support.flowgraphs import CHANNELS, DWELL, DWELLS, RATE_HZ, START, Peer, of_type, write_scenario_file
from support.recordings import write_recording

FLOWGRAPHS, DESCRIPTORS = REPOSITORY / "grc_flowgraphs", REPOSITORY / "gr-orbitdet" / "grc"
DEADLINE_S = 300
# After a signal the program waits only a moment for its blocks and its peer, which a busy machine may not give them.
PATIENT_RUN = f"""
import sys
from gnuradio.orbitdet import run
run._STOP_S = sys.modules["gnuradio.orbitdet.detection_sink"]._INTERRUPTED_TIMEOUT_S = {DEADLINE_S}
run.main()
"""
FAULTY_BLOCK = """
import numpy as np
from gnuradio import gr

class blk(gr.sync_block):
    def __init__(self):
        gr.sync_block.__init__(self, "faulty", [np.complex64], [np.complex64])

    def work(self, input_items, output_items):
        raise RuntimeError("out of order")
"""


@pytest.fixture(scope="module")
def environment():
    return {key: value for key, value in os.environ.items() if key not in ("DISPLAY", "WAYLAND_DISPLAY")}


@pytest.fixture
def scenario(tmp_path):
    return write_scenario_file(tmp_path)


@pytest.fixture(scope="module")
def grcc(environment):
    def compile_into(folder, *paths, interpreter=(sys.executable,)):
        command = [*interpreter, shutil.which("grcc"), "-o", folder, *paths]
        subprocess.run(command, env=environment | {"GRC_BLOCKS_PATH": str(DESCRIPTORS)}, check=True)
        return folder

    return compile_into


@pytest.fixture(scope="module")
def programs(grcc, tmp_path_factory):
    return grcc(tmp_path_factory.mktemp("programs"), *FLOWGRAPHS.glob("*.grc"))


@pytest.fixture
def python(environment):
    @contextmanager
    def start(*arguments, **variables):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL, "text": True}
        with subprocess.Popen([sys.executable, *map(str, arguments)], env=environment | variables, **pipes) as process:
            try:
                yield process
            finally:
                process.kill()

    return start


def ending(process):
    output = process.communicate(timeout=DEADLINE_S)[0]
    assert "Traceback" not in output
    return process.returncode, output


@pytest.fixture
def run(python):
    """Run a program to its end against a peer. Gives its status, its output and the records sent."""

    def to_the_end(scenario, *arguments, program=("-m", "gnuradio.orbitdet.run"), **variables):
        with (
            Peer() as peer,
            python(*program, "--scenario", scenario, "--endpoint", peer.endpoint, *arguments, **variables) as child,
        ):
            return *ending(child), peer.records

    return to_the_end


class Copy:
    """A shipped flowgraph, edited as Companion would save it."""

    def __init__(self, name):
        self.data = yaml.safe_load((FLOWGRAPHS / f"{name}.grc").read_text())

    def set(self, name, **parameters):
        next(block for block in self.data["blocks"] if block["name"] == name)["parameters"].update(parameters)
        return self

    def insert(self, after, kind, **parameters):
        states = {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
        self.data["blocks"].append({"name": "inserted", "id": kind, "parameters": parameters, "states": states})
        next(wire for wire in self.data["connections"] if wire[0] == after)[0] = "inserted"
        self.data["connections"].append([after, "0", "inserted", "0"])
        return self

    def replace(self, name, kind, **parameters):
        next(block for block in self.data["blocks"] if block["name"] == name).update(id=kind, parameters=parameters)
        return self

    def save(self, folder):
        (folder / "edited.grc").write_text(yaml.safe_dump(self.data, sort_keys=False))
        return folder / "edited.grc"


def saved_detections(folder):
    return [json.loads(line) for line in (folder / "detections.jsonl").read_text().splitlines()]


def test_every_flowgraph_compiles_with_grcc_under_either_interpreter(grcc, programs, tmp_path):
    grcc(tmp_path, *FLOWGRAPHS.glob("*.grc"), interpreter=())
    assert {path.stem for path in tmp_path.glob("*.py")} == {path.stem for path in FLOWGRAPHS.glob("*.grc")}
    ends = r"orbitdet\.(?:peak_search|dwell_decimator|doppler_tracker|target_emulator)\("
    assert all(len(re.findall(ends, path.read_text())) == 1 for path in programs.glob("*.py"))


def test_the_headless_flowgraph_runs_against_listen(python, programs, scenario, tmp_path):
    arguments = ("listen", scenario, "--endpoint", "tcp://127.0.0.1:*", "--out", tmp_path / "out")
    with python("-m", "orbitdet", *arguments) as listener:
        endpoint = next(found[0] for line in listener.stdout if (found := re.search(r"tcp://[\d.]+:\d+", line)))
        with python(programs / "simulation.py", "--scenario", scenario, "--endpoint", endpoint) as flowgraph:
            assert ending(flowgraph) == (0, "")
        status, output = ending(listener)
    assert status == 0, output
    assert len(saved_detections(tmp_path / "out")) == DWELLS
    assert len(json.loads((tmp_path / "out" / "result.json").read_text())["orbits"]) == 1


def test_a_copy_with_a_stock_block_and_edited_settings_runs_through_orbitdet_run(python, scenario, tmp_path):
    copy = Copy("simulation").set("echo_channel", snr_db="56").set("waveform_source", kind="'awpn'", seed="4")
    copy.insert("waveform_source", "blocks_multiply_const_vxx", type="complex", const="0.5", vlen="1")
    with python(
        "-m", "orbitdet", "run", scenario, "--flowgraph", copy.save(tmp_path), "--out", tmp_path / "out"
    ) as cli:
        status, output = ending(cli)
    assert status == 0, output
    assert [each["snr_db"] for each in saved_detections(tmp_path / "out")] == pytest.approx([50] * DWELLS, abs=1)


def test_vector_lengths_follow_the_changes_for_stock_blocks_too(run, scenario, tmp_path):
    copy = Copy("simulation").set("changes", value="{'radar.elements_enu_m': [[0, 0, 0]]}")
    copy.insert("echo_channel", "blocks_copy", type="complex", vlen="orbitdet.channels(scenario, changes)")
    status, output, records = run(scenario, "--flowgraph", copy.save(tmp_path))
    assert (status, output) == (0, "")
    assert ["azimuth_deg" in each for each in of_type(records, "detection")] == [False] * DWELLS


def test_a_replay_finds_what_the_simulation_found(run, programs, scenario, tmp_path):
    simulated = load_scenario(scenario)
    channel, starts = build_channel(simulated), [start for start, _ in build_plan(simulated).runs()]
    captures = [{"sample_start": DWELL * n, "datetime": format_utc(start)} for n, start in enumerate(starts)]
    samples = np.concatenate([channel.simulate(start).samples for start in starts])
    path = write_recording(tmp_path / "rx", samples, captures, sample_rate=RATE_HZ, num_channels=CHANNELS)
    write_scenario(tmp_path / "replay.toml", simulated.changed({"source.kind": "recording", "source.path": path}))
    runs = run(scenario), run(tmp_path / "replay.toml"), run(tmp_path / "replay.toml", program=[programs / "replay.py"])
    # Maps and progress may overtake detections, so only the order within each type is fixed.
    first, *others = (
        (status, sorted((each | {"stream": 0} for each in records), key=lambda each: each["type"]))
        for status, _, records in runs
    )
    assert others == [first, first]
    assert (first[0], len(of_type(first[1], "detection"))) == (0, DWELLS)


def test_the_qt_flowgraph_runs_to_its_end_and_needs_a_display(run, scenario, tmp_path):
    path = Copy("simulation_qt").set("waveform_source", speed="200").save(tmp_path)
    status, output, records = run(scenario, "--flowgraph", path, QT_QPA_PLATFORM="offscreen")
    assert (status, len(of_type(records, "map"))) == (0, DWELLS), output
    status, output, _ = run(scenario, "--flowgraph", path, QT_QPA_PLATFORM="")
    assert (status, "there is no display" in output) == (2, True)


def test_an_exception_in_a_users_block_reaches_the_end_record_and_the_status(run, grcc, scenario, tmp_path):
    path = Copy("simulation").insert("waveform_source", "epy_block", _source_code=FAULTY_BLOCK).save(tmp_path)
    as_from_companion = [grcc(tmp_path, path) / "simulation.py"]
    cause = "the block faulty failed: RuntimeError: out of order"
    for status, output, records in run(scenario, "--flowgraph", path), run(scenario, program=as_from_companion):
        assert (status, output, records[-1]["error"]) == (1, f"error: {cause}\n", cause)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda copy: copy.set("echo_channel", snr_db="loud"), 'echo_channel.*"loud" cannot be evaluated'),
        (lambda copy: copy.replace("echo_channel", "other_radio"), "not installed: other_radio"),
        (lambda copy: copy.replace("endpoint", "variable", value="''"), "needs a Parameter block with the ID endpoint"),
        (lambda copy: copy.replace("detection_sink", "blocks_null_sink", type="byte"), "has no Detection Sink"),
    ],
)
def test_an_unusable_flowgraph_is_bad_input(run, scenario, tmp_path, edit, cause):
    status, output, _ = run(scenario, "--flowgraph", edit(Copy("simulation")).save(tmp_path))
    assert status == 2
    assert re.search(cause, output)


def test_a_flowgraph_without_a_recorder_records_when_asked_and_its_probes_start(run, scenario, tmp_path):
    write_scenario(scenario, load_scenario(scenario).changed({"recording.path": tmp_path / "kept"}))
    copy, states = Copy("simulation"), {"coordinate": [0, 0], "rotation": 0, "state": "enabled"}
    # What the compiler of GNU Radio 3.10.11 and later adds to a top block, and its probes wait for.
    snippets = {
        "main_after_init": "import threading; self.flowgraph_started = threading.Event()",
        "main_after_start": "print('started', self.flowgraph_started.is_set())",
    }
    for section, code in snippets.items():
        parameters = {"section": section, "code": code}
        copy.data["blocks"].append({"name": section, "id": "snippet", "parameters": parameters, "states": states})
    status, output, _ = run(scenario, "--flowgraph", copy.save(tmp_path))
    assert (status, output) == (0, "started True\n")
    replay = load_scenario(tmp_path / "kept.replay.toml")
    recording, channel = open_recording(replay), build_channel(load_scenario(scenario))
    assert (recording.count, len(recording.captures)) == (DWELLS * DWELL, DWELLS)
    np.testing.assert_array_equal(recording.read(0, DWELL), channel.simulate(START).samples)


def test_a_generated_program_refuses_a_bad_scenario_plainly(run, programs):
    status, output, _ = run("absent.toml", program=[programs / "simulation.py"])
    assert status == 2
    assert output.startswith("error: absent.toml: is neither a file nor a built-in scenario")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_the_stream_and_the_process(python, scenario, stop):
    write_scenario(
        scenario, load_scenario(scenario).changed({"source.duration_s": 3000, "source.dwell_interval_s": None})
    )
    with (
        Peer() as peer,
        python("-c", PATIENT_RUN, "--scenario", scenario, "--endpoint", peer.endpoint) as child,
    ):
        while not peer.heard.wait(0.1):
            assert child.poll() is None, child.stdout.read()
        child.send_signal(stop)
        assert ending(child) == (-stop, "")
    assert peer.records[-1]["error"] == f"the flowgraph was stopped by {stop.name}"
    assert peer.records[-1]["sent"] == len(of_type(peer.records, "detection"))
