import inspect
import os
import re
import sys
import threading

import numpy as np
import pytest
import yaml
from gnuradio import gr, orbitdet
from gnuradio.grc.core.platform import Platform
from gnuradio.orbitdet import _grc, _status, companion

from orbitdet.session.doctor.probes import companion_platform
from support.data import REPOSITORY
from support.recordings import write_recording

BLOCKS = [name for name in orbitdet.__all__ if inspect.isclass(getattr(orbitdet, name))]


TRANSMIT = {"transmit": "True"}


def descriptor_of(name):
    return yaml.safe_load((REPOSITORY / "gr-orbitdet" / "grc" / f"orbitdet_{name}.block.yml").read_text())


@pytest.mark.parametrize("name", BLOCKS)
def test_every_setting_of_a_block_is_in_its_descriptor_its_help_and_the_manual(name):
    block, descriptor = getattr(orbitdet, name), descriptor_of(name)
    labels = {
        each["id"]: each["label"] for each in descriptor["parameters"] if each["id"] not in ("gui_hint", "verdict")
    }
    assert issubclass(block, (gr.basic_block, gr.hier_block2))
    assert list(labels) == list(inspect.signature(block).parameters)
    manual, callbacks = (REPOSITORY / "docs" / "blocks.md").read_text(), "".join(descriptor["templates"]["callbacks"])
    for key, label in labels.items():
        assert re.search(rf"\$\{{[^}}]*\b{key}\b", descriptor["templates"]["make"])
        plain = label.split("'")[-2] if label.startswith("$") else label
        assert f"{plain}: " in descriptor["documentation"]
        assert f"`{key}`" in manual and key in block.__doc__
        # Companion underlines a parameter whose name is in a callback, so the fixed ones are named in capitals.
        assert (f"set_{key}(" if hasattr(block, f"set_{key}") else f"'{key.upper()}'") in callbacks
        assert (key in callbacks) == hasattr(block, f"set_{key}")


def test_a_companion_that_asks_for_its_prefix_is_given_it(monkeypatch):
    class CondaConfig:
        def __init__(self, version, install_prefix, version_parts=None, name=None, prefs=None):
            self.install_prefix = install_prefix

    monkeypatch.setattr(Platform, "Config", CondaConfig)
    monkeypatch.setattr(Platform, "build_library", lambda _: None)
    assert companion_platform().config.install_prefix == gr.prefix()


def test_loading_the_library_of_blocks_starts_no_reader_of_help_texts():
    before = set(threading.enumerate())
    assert "blocks_null_sink" in companion_platform().blocks and set(threading.enumerate()) <= before


@pytest.fixture(scope="module")
def drop():
    """Drops a block on Companion's canvas, and gives it with its faults other than unconnected ports."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GRC_BLOCKS_PATH", "")
        platform = _grc._load(REPOSITORY / "grc_flowgraphs" / "replay.grc").parent_platform

    def dropped(name, **parameters):
        flowgraph = platform.make_flow_graph()
        flowgraph.options_block.params["generate_options"].set_value("qt_gui")
        variable = flowgraph.new_block("variable")
        block = flowgraph.new_block(f"orbitdet_{name}")
        for each, values in ((variable, {"id": "samp_rate", "value": "32000"}), (block, {"id": "it", **parameters})):
            for key, value in values.items():
                each.params[key].set_value(value)
        for _ in range(2):
            flowgraph.rewrite()
        flowgraph.validate()
        return block, " ".join(text for _, text in block.iter_error_messages() if "not connected" not in text)

    with pytest.MonkeyPatch.context() as patch:
        # A program that Companion generates installs these hooks, and the canvas must not.
        patch.setattr(_status, "_install_hooks", pytest.fail)
        yield dropped


@pytest.mark.parametrize("name", BLOCKS)
def test_a_block_is_built_with_its_descriptors_defaults_or_is_red_and_says_what_it_needs(
    name, drop, tmp_path, monkeypatch
):
    monkeypatch.setattr(sys.modules["gnuradio.orbitdet.detection_sink"], "DEFAULT_ENDPOINT", f"ipc://{tmp_path}/s")
    monkeypatch.setenv("ORBITDET_SPOOL", str(tmp_path))
    recording = write_recording(tmp_path / "rx", np.ones((4000, 1), np.complex64), sample_rate=50e3)
    needs = {
        "sigmf_source": ({"path": str(recording)}, "name the recording"),
        "sigmf_sink": ({"path": str(tmp_path / "new")}, "name the recording"),
        "waveform_loop": (TRANSMIT, "this would transmit"),
        "target_emulator": (TRANSMIT, "this would transmit"),
    }
    parameters, cause = needs.get(name, ({}, None))
    assert cause is None or cause in drop(name)[1]
    block, faults = drop(name, **parameters)
    assert faults == ""
    make = block.templates.render("make").split("\nself.")[0]
    assert isinstance(eval(make, {"orbitdet": orbitdet}), getattr(orbitdet, name))


def shown(block):
    return [each.name[:] for each in block.params.values() if each.hide == "none"]


def test_the_canvas_shows_the_values_of_a_scenario_or_the_defaults(drop):
    assert {"Carrier = 435 MHz", "Bandwidth = 9.6 kHz", "Sample Rate (Hz)"} < set(
        shown(drop("waveform_source", sample_rate_hz="samp_rate")[0])
    )
    assert {"Scenario", "Carrier = 1.3 GHz", "Dwell = 20 ms"} < set(
        shown(drop("waveform_source", scenario="leo-pass")[0])
    )
    channel = drop("echo_channel", scenario="leo-pass")[0]
    assert {"Site = 48, 11", "Target = rocket body", "Array = 12 elements"} < set(shown(channel))
    assert channel.sources[0].vlen == 12
    assert drop("peak_search", elements_enu_m="[[0, 0, 0], [1, 0, 0]]")[0].sinks[0].vlen == 2


@pytest.mark.parametrize(
    ("name", "parameters", "cause"),
    [
        ("waveform_source", {"carrier_hz": "-1"}, "radar.carrier_hz should be greater than 0"),
        ("waveform_source", {"sample_rate_hz": "samp_rate", "bandwidth_hz": "1e5"}, "exceeds the sample rate of 32000"),
        ("waveform_source", {"scenario": "leo-pas"}, "neither a file nor a built-in"),
        ("echo_channel", {"site": "(91, 0)"}, "latitude_deg should be less than or equal to 90"),
        ("echo_channel", {"site": "'Munich'"}, "site must be"),
        ("echo_channel", {"target": "('1 25544', '2 25544')"}, "TLE line 1"),
        ("matched_filter", {"range_m": "(2, 1)"}, "must be [lowest, highest]"),
        ("matched_filter", {"replica": "[1, 1, 1]"}, "plain carrier"),
        ("detection_sink", {"endpoint": "localhost"}, "endpoint must be like"),
    ],
)
def test_a_wrong_value_turns_the_block_red_with_the_reason(drop, name, parameters, cause):
    assert cause in drop(name, **parameters)[1]


def test_a_scenario_that_may_lie_beside_the_flowgraph_is_no_fault(drop):
    assert drop("waveform_source", scenario="not-in-this-folder.toml")[1] == ""


def test_companion_is_opened_under_this_interpreter_with_the_blocks_on_its_path(monkeypatch):
    started = []
    monkeypatch.setenv("DISPLAY", ":unused")
    monkeypatch.setenv("GRC_BLOCKS_PATH", "theirs")
    monkeypatch.setattr(os, "execv", lambda _, command: started.extend(command))
    companion.main(["replay"])
    assert (started[0], started[-1]) == (sys.executable, str(REPOSITORY.resolve() / "grc_flowgraphs" / "replay.grc"))
    assert os.environ["GRC_BLOCKS_PATH"] == f"{REPOSITORY.resolve()}/gr-orbitdet/grc:theirs"
