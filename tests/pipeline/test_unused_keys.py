"""For each kind of source, each key is either one that it uses, or is named in a refusal or a warning."""

import warnings

import pytest

from orbitdet import InputError
from orbitdet.config.scenario import Scenario, built_in_scenarios, load_scenario
from orbitdet.pipeline.unused_keys import check_keys
from orbitdet.settings import Settings

KINDS = {"s": "simulation", "m": "measurements", "r": "recording", "u": "uhd", "o": "soapy", "z": "zeromq"}
KINDS["v"] = "virtual"
ALL, SAMPLES = "smruozv", "sruozv"
# For each table, the kinds that use its keys, and then the keys that differ.
USERS = {
    "source": {
        "": ALL,
        "path": "r",
        "noise seed": "smv",
        "detection_probability false_alarms_per_dwell min_elevation_deg": "m",
    },
    "recording": {"": SAMPLES, "raw_datatype start invert converter_hz retunes": "r"},
    "radio": {
        "": "uozv",
        "device receive_antenna receive_gain_db receive_channels receive_stream_args lo_offset_hz bandwidth_hz": "uo",
        "transmit_antenna transmit_gain_db transmit_channel transmit_stream_args": "uo",
        "receive_endpoint transmit_endpoint": "z",
    },
    "radar": {
        "": ALL,
        "front_end sweep_dwells search_cells aided": SAMPLES,
        "power_w transmit_gain_db element_gain_db system_temperature_k loss_db noise_correlation": "smv",
    },
    "beacon": {"": ALL, "eirp_w offset_hz drift_hz_s keying_s direct_snr_db aircraft aircraft_snr_db": "smv"},
    "virtual_radio": {"": "v"},
    "receiver": {"": SAMPLES},
    "truth": {"": "smv"},
    "population": {"": "smv"},
}
TABLES = {name: table for name in Scenario.model_fields if isinstance(table := getattr(Scenario(), name), Settings)}


def complaints(scenario):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            check_keys(scenario)
        except InputError as error:
            return str(error)
    return " ".join(str(each.message) for each in caught)


@pytest.mark.parametrize("letter", KINDS, ids=KINDS.values())
def test_every_key_is_used_or_named(letter):
    base, wrong = Scenario().changed({"source.kind": KINDS[letter]}), []
    for name in TABLES:
        users = USERS.get(name, {"": ALL})
        for key in set(type(TABLES[name]).model_fields) - {"kind"}:
            kinds = next((kinds for keys, kinds in users.items() if key in keys.split()), users[""])
            scenario = base.model_copy(update={name: getattr(base, name).model_copy(update={key: "changed"})})
            if (f"{name}.{key}" in complaints(scenario)) == (letter in kinds):
                wrong.append(f"{name}.{key}")
    assert wrong == []


@pytest.mark.parametrize(
    "keys, said",
    [
        ({"recording.invert": True}, 'recording.invert cannot be honoured when source.kind is "simulation"'),
        ({"waveform.kind": "recorded"}, 'needs source.kind = "recording"'),
        ({"radar.range_m": [1, 2], "receiver.cancel": True}, "radar.range_m, receiver.cancel have no effect with a"),
    ],
)
def test_a_key_of_another_kind_of_run_is_named(keys, said):
    assert said in complaints(load_scenario("doppler-pass").changed(keys))


@pytest.mark.parametrize("name", built_in_scenarios())
def test_a_built_in_scenario_uses_all_its_keys(name):
    assert complaints(load_scenario(name)) == ""
