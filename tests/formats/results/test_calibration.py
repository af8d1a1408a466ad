import json

import pytest

from orbitdet.config.scenario import Scenario
from orbitdet.errors import InputError
from orbitdet.formats.results.calibration import read_calibration, write_calibration
from orbitdet.pipeline.radio import build_conditioner
from support.radars import SQUARE, small_radar

# As the first release wrote it. Every later one must read it.
STORED = """{"format": 1, "type": "calibration", "measured_at": "2025-03-14T09:02:00Z",
"sample_rate_hz": 100000.0, "carrier_hz": 1000000000.0, "delay_s": 0.000113, "delay_sigma_s": 2e-10,
"frequency_offset_hz": -517.2, "frequency_offset_sigma_hz": 0.0006,
"rate_error_ppm": 1.144, "rate_error_sigma_ppm": 0.0003,
"channels": [{"gain_db": 0.0, "gain_sigma_db": 0.0, "phase_deg": 0.0, "phase_sigma_deg": 0.0,
"image_real": 0.01, "image_imaginary": -0.02, "image_sigma": 3e-05}]}"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "calibration.json").write_text(STORED)
    return tmp_path / "calibration.json"


def test_a_stored_calibration_is_read_and_written_whole(path):
    calibration = read_calibration(path)
    assert (calibration.delay_s, calibration.images.tolist()) == (0.000113, [0.01 - 0.02j])
    write_calibration(path, calibration)
    assert json.loads(path.read_text()) == json.loads(STORED)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (STORED[:200], "line 3: is not valid JSON"),
        ("[]", "is not a file written by orbitdet calibrate"),
        (STORED.replace('"format": 1', '"format": 2'), "has format 2"),
        (STORED.replace("-517.2", "NaN"), "frequency_offset_hz"),
        (STORED.replace('"delay_s": 0.000113,', ""), "delay_s: field required"),
    ],
)
def test_a_damaged_file_is_refused_with_the_cause(path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=cause):
        read_calibration(path)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sample_rate_hz": 2e5}, "sample rate"),
        ({"carrier_hz": 9e8}, "carrier"),
        ({"elements_enu_m": SQUARE}, "channel"),
    ],
)
def test_a_calibration_for_another_set_up_is_refused(path, change, cause):
    scenario = Scenario().changed({"receiver.calibration": str(path)})
    with pytest.raises(InputError, match=f"calibration.json: was made for a {cause}"):
        build_conditioner(scenario, small_radar(**change))
