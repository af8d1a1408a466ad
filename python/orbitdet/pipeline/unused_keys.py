"""The keys that a run has no use for, given its kind of source, so that none is ignored in silence."""

from collections.abc import Iterator
from fnmatch import fnmatchcase

from ..config.scenario import Scenario
from ..errors import InputError, warn
from ..settings import Settings

_DEVICES = "uhd", "soapy"
_RADIOS = (*_DEVICES, "zeromq", "virtual")
_SAMPLES = (*_RADIOS, "simulation", "recording")
_SIMULATED = "simulation", "virtual", "measurements"
_LINK = "power_w", "transmit_gain_db", "element_gain_db", "system_temperature_k", "loss_db", "noise_correlation"
_SENT = "eirp_w", "offset_hz", "drift_hz_s", "keying_s", "direct_snr_db", "aircraft*"
_TUNER = "device", "*_antenna", "*_gain_db", "*_channel*", "*_stream_args", "lo_offset_hz", "bandwidth_hz"
# The kinds of source that use some keys. The first row that fits a key holds, and every kind uses the other keys.
_USERS: tuple[tuple[str, tuple[str, ...], tuple[str, ...]], ...] = (
    ("source", ("path",), ("recording",)),
    ("source", ("noise", "seed"), _SIMULATED),
    ("source", ("detection_probability", "false_alarms_per_dwell", "min_elevation_deg"), ("measurements",)),
    ("recording", ("raw_datatype", "start", "invert", "converter_hz", "retunes"), ("recording",)),
    ("recording", ("*",), _SAMPLES),
    ("radio", _TUNER, _DEVICES),
    ("radio", ("*_endpoint",), ("zeromq",)),
    ("radio", ("*",), _RADIOS),
    ("virtual_radio", ("*",), ("virtual",)),
    ("receiver", ("*",), _SAMPLES),
    ("radar", ("front_end", "sweep_dwells", "search_cells", "aided"), _SAMPLES),
    ("radar", _LINK, _SIMULATED),
    ("beacon", _SENT, _SIMULATED),
    ("truth", ("*",), _SIMULATED),
    ("population", ("*",), _SIMULATED),
)
_RADAR_ONLY = (
    *("waveform.*", "receiver.*", "radar.range_*", "radar.acceleration_m_s2", "radar.azimuth_deg"),
    *("radar.elevation_deg", "radar.sweep_dwells", "radar.search_cells", "radar.power_w", "radar.transmit_gain_db"),
)
# Without these the samples would be misread. Any other key may be there for another job with the same scenario.
_REFUSED = "recording.start", "recording.invert", "recording.converter_hz", "recording.retunes", "radar.front_end"


def check_keys(scenario: Scenario) -> None:
    """Warn of each key of `scenario` that its run will not use. Raise InputError if that could mislead."""
    if scenario.waveform.kind == "recorded" and (
        scenario.source.kind != "recording" or scenario.estimator.method == "likelihood"
    ):
        raise InputError('waveform.kind = "recorded" needs source.kind = "recording", and no likelihood method')
    unused: dict[str, list[str]] = {}
    for key in _changed_keys(scenario):
        if (cause := _why_unused(scenario, key)) is not None:
            if key in _REFUSED:
                raise InputError(f"{key} cannot be honoured {cause}")
            unused.setdefault(cause, []).append(key)
    for cause, keys in unused.items():
        warn(f"{', '.join(keys)} {'has' if len(keys) == 1 else 'have'} no effect {cause}")


def _changed_keys(scenario: Scenario) -> Iterator[str]:
    for name in type(scenario).model_fields:
        if isinstance(table := getattr(scenario, name), Settings):
            for key, field in type(table).model_fields.items():
                if key in table.model_fields_set and getattr(table, key) != field.default:
                    yield f"{name}.{key}"


def _why_unused(scenario: Scenario, key: str) -> str | None:
    kind = scenario.source.kind
    rows = (kinds for table, names, kinds in _USERS if any(fnmatchcase(key, f"{table}.{name}") for name in names))
    kinds = next(rows, (kind,))
    # A recorded simulation keeps the description of its targets, for the report to compare with.
    if kind not in kinds and not (kind == "recording" and kinds == _SIMULATED and scenario.target):
        return f'when source.kind is "{kind}"' + ", except on the choice of a pass" * key.endswith("min_elevation_deg")
    if scenario.hears_carrier_echo and key in ("waveform.kind", "radar.power_w", "radar.transmit_gain_db"):
        return None
    if scenario.beacon.is_enabled and kind != "measurements" and any(fnmatchcase(key, one) for one in _RADAR_ONLY):
        return "with a [beacon]"
    if key == "radar.front_end" and scenario.estimator.method == "likelihood":
        return 'when estimator.method is "likelihood"'
    return None
