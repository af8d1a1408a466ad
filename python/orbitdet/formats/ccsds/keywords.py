"""The keywords of the CCSDS messages (502.0-B-3 and 503.0-B-2), and what a misspelt one was meant to be."""

import difflib
import re
from collections.abc import Iterable

AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
HEADER_KEYS = frozenset(
    {*(f"CCSDS_{kind}_VERS" for kind in ("TDM", "OMM", "OPM", "OEM"))}
    | {"CREATION_DATE", "ORIGINATOR", "MESSAGE_ID", "CLASSIFICATION"}
)
_OBJECT = {"OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM"}
_ONE_EPOCH = {
    *("EPOCH", "SEMI_MAJOR_AXIS", "ECCENTRICITY", "INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY"),
    *("GM", "MASS", "SOLAR_RAD_AREA", "SOLAR_RAD_COEFF", "DRAG_AREA", "DRAG_COEFF", "COV_REF_FRAME"),
    *(f"C{row}_{column}" for i, row in enumerate(AXES) for column in AXES[: i + 1]),
}
OPM_KEYWORDS = HEADER_KEYS.union(
    _OBJECT,
    _ONE_EPOCH,
    (*AXES, "TRUE_ANOMALY"),
    (f"MAN_{what}" for what in ("EPOCH_IGNITION", "DURATION", "DELTA_MASS", "REF_FRAME", "DV_1", "DV_2", "DV_3")),
)
OMM_KEYWORDS = HEADER_KEYS.union(
    _OBJECT,
    _ONE_EPOCH,
    ("MEAN_ELEMENT_THEORY", "MEAN_MOTION", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT", "BSTAR", "BTERM", "AGOM"),
    ("EPHEMERIS_TYPE", "CLASSIFICATION_TYPE", "NORAD_CAT_ID", "ELEMENT_SET_NO", "REV_AT_EPOCH"),
)
_SPAN = {"START_TIME", "STOP_TIME", "INTERPOLATION", "INTERPOLATION_DEGREE"}
OEM_METADATA = frozenset({*_OBJECT, *_SPAN, "USEABLE_START_TIME", "USEABLE_STOP_TIME"})
TDM_METADATA = frozenset(_SPAN).union(
    ("TIME_SYSTEM", "MODE", "PATH", "PATH_1", "PATH_2", "TRACK_ID", "DATA_TYPES", "TRANSMIT_BAND", "RECEIVE_BAND"),
    ("TURNAROUND_NUMERATOR", "TURNAROUND_DENOMINATOR", "TIMETAG_REF", "INTEGRATION_INTERVAL", "INTEGRATION_REF"),
    ("FREQ_OFFSET", "RANGE_MODE", "RANGE_MODULUS", "RANGE_UNITS", "ANGLE_TYPE", "REFERENCE_FRAME"),
    ("DATA_QUALITY", "CORRECTIONS_APPLIED", "CORRECTION_ABERRATION_YEARLY", "CORRECTION_ABERRATION_DIURNAL"),
    (f"DOPPLER_COUNT_{what}" for what in ("BIAS", "SCALE", "ROLLOVER")),
    (f"CORRECTION_{what}" for what in ("ANGLE_1", "ANGLE_2", "DOPPLER", "MAG", "RANGE", "RCS", "RECEIVE", "TRANSMIT")),
    (f"{key}_{n}" for key in ("PARTICIPANT", "EPHEMERIS_NAME", "TRANSMIT_DELAY", "RECEIVE_DELAY") for n in "12345"),
)
_NUMBERED = ("RECEIVE_FREQ", "RECEIVE_PHASE_CT", "TRANSMIT_FREQ", "TRANSMIT_FREQ_RATE", "TRANSMIT_PHASE_CT")
TDM_DATA = frozenset(f"{key}_{n}" for key in _NUMBERED for n in "12345").union(
    ("ANGLE_1", "ANGLE_2", "CARRIER_POWER", "CLOCK_BIAS", "CLOCK_DRIFT", "DOPPLER_COUNT", "DOPPLER_INSTANTANEOUS"),
    ("DOPPLER_INTEGRATED", "DOR", "MAG", "PC_N0", "PR_N0", "PRESSURE", "RANGE", "RCS", "RECEIVE_FREQ", "RHUMIDITY"),
    ("STEC", "TEMPERATURE", "TROPO_DRY", "TROPO_WET", "VLBI_DELAY"),
)
_MARKERS = (f"{part}_{end}" for part in ("META", "DATA", "COVARIANCE") for end in ("START", "STOP"))
ALL_KEYWORDS = OPM_KEYWORDS.union(OMM_KEYWORDS, OEM_METADATA, TDM_METADATA, TDM_DATA, _MARKERS, ["COMMENT"])


def nearest_keyword(written: str, known: Iterable[str]) -> str | None:
    """The one of the `known` keywords that differs from `written` only by a slip, or in the order of its words."""
    words, keywords = re.findall(r"[A-Z\d]+", written[:60].upper()), sorted(known)
    alike = [keyword for keyword in keywords if sorted("".join(words)) == sorted(keyword.replace("_", ""))]
    return next(iter(difflib.get_close_matches("_".join(words), alike or keywords, 1, 0.0 if alike else 0.85)), None)
