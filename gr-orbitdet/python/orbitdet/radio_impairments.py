"""The block that spoils ideal samples as a radio would."""

import numpy as np
from numpy.typing import ArrayLike

from orbitdet.astro.time import to_ns
from orbitdet.hardware.impairments import through_cable
from orbitdet.pipeline.radar import build_radar
from orbitdet.pipeline.radio import build_impairments, plan_of
from orbitdet.radar import Dwell
from orbitdet.radar.dwells import duration_ns, is_gap

from . import _tags
from ._block import Block, sample_port
from ._dwell_block import receiver_part
from ._dwells import DwellAssembler
from ._parameters import ARRAY_KEY, keys_of, setter
from ._settings import Changes, ScenarioLike


class radio_impairments(Block):
    """Applies the `[virtual_radio]` table to whole dwells in noise of unit power, and tags runs as UHD does.

    With `receiver.calibrate_s`, a cable from the transmitter takes the place of the input for that long.

    Args:
        scenario: a file, a built-in name or a `Scenario`. It fills the arguments left as None; so do defaults.
        changes: other scenario keys, such as `{"virtual_radio.seed": 2}`.
        loopback: takes the antennas away, and with them the leakage and the clutter.
        delay_samples, clock_error_ppm, tuning_error_hz, gain_error_db, phase_error_deg, dc_db, image_db, bits,
            headroom_db, leakage_db, clutter_db, overflow_rate: the keys of `[virtual_radio]`.
        elements_enu_m: east, north and up of each array element, in metres.

    Raises:
        InputError: a setting is unsound.
    """

    KEYS = keys_of(
        "virtual_radio",
        "delay_samples",
        "clock_error_ppm",
        "tuning_error_hz",
        "gain_error_db",
        "phase_error_deg",
        "dc_db",
        "image_db",
        "bits",
        "headroom_db",
        "leakage_db",
        "clutter_db",
        "overflow_rate",
    )
    KEYS |= ARRAY_KEY

    set_delay_samples = setter("delay_samples", "the delay in samples")
    set_clock_error_ppm = setter("clock_error_ppm", "the clock's error in parts per million")
    set_tuning_error_hz = setter("tuning_error_hz", "the tuning error in Hz")
    set_gain_error_db = setter("gain_error_db", "the spread of the channels' gains in dB")
    set_phase_error_deg = setter("phase_error_deg", "the spread of their phases in degrees")
    set_dc_db = setter("dc_db", "the DC offset in dB over the noise")
    set_image_db = setter("image_db", "the IQ image in dB")
    set_bits = setter("bits", "the converter's number of bits")
    set_headroom_db = setter("headroom_db", "the headroom in dB, which sets the gain")
    set_leakage_db = setter("leakage_db", "the leakage in dB over the strongest echo")
    set_clutter_db = setter("clutter_db", "the clutter in dB over the strongest echo")
    set_overflow_rate = setter("overflow_rate", "the chance of an overflow in each dwell")

    def __init__(
        self,
        scenario: ScenarioLike = None,
        changes: Changes | None = None,
        *,
        loopback: bool = False,
        delay_samples: float | None = None,
        clock_error_ppm: float | None = None,
        tuning_error_hz: float | None = None,
        gain_error_db: float | None = None,
        phase_error_deg: float | None = None,
        dc_db: float | None = None,
        image_db: float | None = None,
        bits: int | None = None,
        headroom_db: float | None = None,
        leakage_db: float | None = None,
        clutter_db: float | None = None,
        overflow_rate: float | None = None,
        elements_enu_m: ArrayLike | None = None,
    ) -> None:
        settings = self._configured(locals())
        super().__init__(sample_port(settings.channels), sample_port(settings.channels))
        self._loopback, self._first_tags = loopback, _tags.Tags()
        self._build()

    def _build(self) -> None:
        settings = self._settings
        self._impairments = build_impairments(settings.scenario, self._loopback)
        plan = self._plan = plan_of(settings.scenario)
        self._assembler = DwellAssembler(plan.sample_rate_hz, plan.dwell_samples, settings.channels, plan.start_tai_ns)
        self._switch_tai_ns = 0
        if (calibrate_s := settings.scenario.receiver.calibrate_s) and not self._loopback:
            self._switch_tai_ns = plan.start_tai_ns + to_ns(calibrate_s)
            self._looped = build_impairments(settings.scenario, loopback=True)
            self._waveform = build_radar(settings.scenario).waveform

    def _through_cable(self, start_tai_ns: int) -> Dwell:
        scenario = self._settings.scenario
        sent = Dwell(start_tai_ns, self._waveform.at(start_tai_ns, self._plan.dwell_samples)[:, None])
        return through_cable(
            sent, self._settings.channels, scenario.virtual_radio.loopback_snr_db, scenario.source.seed
        )

    def _rebuild(self) -> None:
        earlier, self._impairments = self._impairments, build_impairments(self._settings.scenario, self._loopback)
        self._impairments.follow_on(earlier)

    def _inherit(self, tags: _tags.Tags) -> None:
        """Take the settings of the blocks upstream, and pass them on. A stronger echo leaves the gain as it is."""
        before = receiver_part(self._settings.changes)
        self._settings.inherit(_tags.read_changes(tags))
        self._first_tags[_tags.CHANGES] = tags[_tags.CHANGES]
        if not self.nitems_read(0):
            self._build()
        elif receiver_part(self._settings.changes) != before:
            self._rebuild()

    def _step(self, items: np.ndarray) -> None:
        if not len(items):
            return
        tags = self._next_tags()
        if _tags.CHANGES in tags:
            self._inherit(tags)
        plan = self._plan
        if _tags.TIME in tags:
            self._assembler.set_time(_tags.read_time(tags))
        count = self._until_tag(min(len(items), self._assembler.wanted))
        whole = self._assembler.add(items[:count].reshape(count, -1))
        self.consume(0, count)
        if whole is None:
            return
        if self._settings.take_requests():
            self._rebuild()
        # No later stamp would tell of an overflow in the last dwell, and the receiver would wait for its end.
        last_tai_ns = plan.start_of(plan.count - 1)
        is_last = whole[0] > last_tai_ns or not is_gap(last_tai_ns, whole[0], plan.sample_rate_hz)
        ends_run = is_last or not plan.is_unbroken
        radio, dwell = self._impairments, Dwell(*whole)
        if dwell.start_tai_ns < self._switch_tai_ns:
            radio, dwell = self._looped, self._through_cable(dwell.start_tai_ns)
            ends_run |= dwell.start_tai_ns + duration_ns(plan.dwell_samples, plan.sample_rate_hz) >= self._switch_tai_ns
        stamp_tai_ns, samples = radio.receive(dwell, ends_run, may_overflow=not is_last)
        carrier_hz = self._impairments.carrier_hz
        timing = {} if stamp_tai_ns is None else _tags.time_tags(stamp_tai_ns, plan.sample_rate_hz, carrier_hz)
        if len(samples):
            self._emit(samples, self._first_tags | timing)
            self._first_tags = {}
