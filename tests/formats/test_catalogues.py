"""Element sets as catalogues serve them, and the ones that must not be propagated."""

import gzip
import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sgp4 import omm
from sgp4.api import Satrec
from sgp4.io import fix_checksum

from orbitdet import InputError, OrbitdetWarning
from orbitdet.astro import Tle
from orbitdet.astro.time import DAY_NS
from orbitdet.astro.tle import catalogue_states
from orbitdet.formats import read_catalogue, read_initial, write_omm
from support.files import saved

RECORD = {
    "OBJECT_NAME": "SAT, ONE",
    "OBJECT_ID": "2026-012B",
    "EPOCH": "2026-02-17T03:04:05.678912",
    "MEAN_MOTION": 14.9,
    "ECCENTRICITY": 0.002,
    "INCLINATION": 53.05,
    "RA_OF_ASC_NODE": 12.5,
    "ARG_OF_PERICENTER": 70.25,
    "MEAN_ANOMALY": 200.5,
    "EPHEMERIS_TYPE": 0,
    "CLASSIFICATION_TYPE": "U",
    "NORAD_CAT_ID": 100_500,
    "ELEMENT_SET_NO": 999,
    "REV_AT_EPOCH": 7,
    "BSTAR": 3e-5,
    "MEAN_MOTION_DOT": 1e-6,
    "MEAN_MOTION_DDOT": 0,
}


def table(records, delimiter=",", mark="."):
    rows = [[f'"{v}"' if isinstance(v, str) else str(v).replace(".", mark) for v in one.values()] for one in records]
    return "".join(delimiter.join(row) + "\n" for row in [records[0], *rows])


FORMS = [
    json.dumps,
    lambda records: json.dumps([{"CCSDS_OMM_VERS": "3.0", "DECAY_DATE": None} | as_text(one) for one in records]),
    lambda records: "\n".join(json.dumps(one, indent=1) for one in records),
    table,
    lambda records: table(records, ";", ","),
    lambda records: "Active satellites\n\n" + table(records, "\t"),
]


def as_text(record):
    return {key: str(value) for key, value in record.items()}


def lines(number=90007, drag=" 10000-3", kind="0", motion="15.20000000"):
    first = fix_checksum(f"1 {number}U 24001A   24100.50000000  .00000000  00000-0 {drag} {kind}  999")
    return f"{first}\n" + fix_checksum(f"2 {number}  51.6000 100.0000 0001000  80.0000 280.0000 {motion} 1000") + "\n"


@given(
    st.sampled_from(FORMS),
    st.fixed_dictionaries({"MEAN_MOTION": st.floats(1, 15.5), "MEAN_ANOMALY": st.floats(0, 360)}),
    st.integers(1, 999_999_999),
    st.sampled_from([("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n")]),
)
def test_every_form_of_omm_moves_as_the_sgp4_package_reads_it(form, changes, number, saving):
    omm.initialize(theirs := Satrec(), as_text(RECORD | changes))
    ours = read_initial(
        saved(form([RECORD | {"NORAD_CAT_ID": 0}, RECORD | changes | {"NORAD_CAT_ID": number}]), *saving), number
    )
    assert (ours.name, ours.object_id, ours.norad_id) == ("SAT, ONE", "2026-012B", number)
    tai_ns = ours.epoch_tai_ns + np.array([0, DAY_NS])
    assert ours.states(tai_ns) == pytest.approx(Tle(theirs).states(tai_ns), abs=0.01)


@pytest.mark.filterwarnings("ignore::orbitdet.OrbitdetWarning")
@given(st.sampled_from(FORMS), st.integers(0, 900), st.integers(0, 30), st.text('019.,"{}[]:e-\n', max_size=3))
def test_damaged_records_are_read_or_named(form, at, length, put):
    text = form([RECORD, RECORD])
    path = saved(text[:at] + put + text[at + length :])
    try:
        assert all(0 <= tle.satrec.ecco < 1 for tle in read_catalogue(path))
    except InputError as error:
        assert error.path == path


@pytest.mark.parametrize(
    "text",
    [
        lines(11011).replace("51.6", "51.7") + lines(),
        lines(11011)[:70] + lines(),
        lines(11011, kind="4") + lines(),
        json.dumps([RECORD | {"ECCENTRICITY": None}, RECORD | {"NORAD_CAT_ID": 90007}]),
        table([RECORD | {"NORAD_CAT_ID": 90007}, RECORD])[:-30],
    ],
)
def test_one_bad_set_is_left_out_but_never_swapped_for_another_object(text):
    with pytest.warns(OrbitdetWarning, match="is left out"):
        assert [tle.norad_id for tle in read_catalogue(saved(text))] == [90007]
    with pytest.raises(InputError):
        read_initial(saved(text))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lines(kind="4"), "SGP4-XP"),
        (json.dumps(RECORD | {"EPHEMERIS_TYPE": 4}), "SGP4-XP"),
        (json.dumps(RECORD | {"BTERM": 0.02}), "SGP4-XP"),
        (lines(drag="112345-4"), r"for its B\*"),
        (lines(drag=" 1O000-3"), r"for its B\*"),
        (lines(motion="15.2O000000"), "for its mean motion"),
        (table([RECORD | {"EPOCH": "2/17/2026 3:04"}]), "has no seconds"),
        (table([RECORD]).replace("BSTAR", "B_STAR"), "did you mean BSTAR"),
        (json.dumps(RECORD).replace("BSTAR", "B_STAR"), "did you mean BSTAR"),
    ],
)
def test_elements_that_would_mislead_are_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_initial(saved(text))


def test_a_misspelt_keyword_of_an_omm_is_not_taken_for_zero():
    write_omm(path := saved(""), read_initial(saved(lines())))
    with pytest.raises(InputError, match="did you mean BSTAR"):
        read_initial(saved(path.read_text().replace("BSTAR", "BSTARR")))


@pytest.mark.parametrize(("drag", "bstar"), [("45000-10", 4.5e-11), ("12345-04", 1.2345e-5), ("-12345-4", -1.2345e-5)])
def test_an_exponent_may_have_two_digits(drag, bstar):
    assert read_initial(saved(lines(drag=drag))).satrec.bstar == pytest.approx(bstar, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("drag", "motion"), [(" 30000-2", "15.80000000"), (" 10000-2", "15.90000000"), (" 50000-1", "15.00000000")]
)
def test_a_decayed_object_never_comes_back(drag, motion):
    tle, days = read_initial(saved(lines(drag=drag, motion=motion))), np.arange(0, 3000)
    errors = tle.satrec.sgp4_array(tle.satrec.jdsatepoch + days, np.full(len(days), tle.satrec.jdsatepochF))[0]
    decay_day = days[errors != 0][0]
    assert not errors[decay_day:].all(), "SGP4 itself brings it back"
    for day in (decay_day - 2, *days[decay_day:][errors[decay_day:] == 0][::100]):
        tai_ns = np.array([tle.epoch_tai_ns + day * DAY_NS])
        assert np.isnan(catalogue_states([tle], tai_ns)).all() == (day > decay_day)
    with pytest.raises(InputError, match="decayed about 202"):
        tle.states(tai_ns)


def test_a_small_file_takes_little_memory_and_may_be_gzipped(tmp_path):
    (tmp_path / "sets").write_bytes(gzip.compress(lines().encode()))
    tracemalloc.start()
    assert read_initial(tmp_path / "sets").norad_id == 90007
    assert tracemalloc.get_traced_memory()[1] < 8 << 20
    tracemalloc.stop()
