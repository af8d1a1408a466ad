"""What is taken out of a dwell before the search: impulses, the transmitted pulse, carriers and other interference."""

import math
from collections import Counter

import numpy as np

from ..._numeric import Booleans, Samples
from ..dwells import Alteration, Dwell
from ..radar import Radar
from .blanking import Blanker, ClipWatch
from .carriers import has_carrier, look_spectrum, remove_carriers
from .wideband import interferers, is_echo, whitened, whitener

_LOOK_SAMPLES, _LOOK_SNAPSHOTS = 2048, 256
_MOST_NAMED = 3
_QUIET_DWELLS = 8  # after so many clean ones, only one in so many is looked at, unless the energy changes


class FrontEnd:
    """A quick look at each dwell decides whether there is anything to remove. A clean dwell is passed on untouched."""

    def __init__(self, radar: Radar) -> None:
        """For the waveform and the array of `radar`."""
        self._clipping, self._dwells = ClipWatch(), 0
        self._counts: Counter[str] = Counter()  # dwells, by what was done to them
        self._carriers: Counter[int] = Counter()  # the same, by frequency in bins
        self._carrier_powers: dict[int, float] = {}
        self._clean_dwells, self._energy = 0, 0.0
        self.retune(radar)

    def retune(self, radar: Radar) -> None:
        """Go on with another `radar`, and keep the counts."""
        self.radar, self._blanker = radar, Blanker(radar.dwell_samples, radar.waveform)

    def process(self, dwell: Dwell) -> Dwell:
        """The `dwell` without its interference, and with the `alteration` that an echo in it has undergone."""
        if not self.radar.settings.front_end:
            return dwell
        self._dwells += 1
        samples, energy = dwell.samples, float(np.vdot(dwell.samples, dwell.samples).real)
        is_steady = abs(energy - self._energy) < max(0.03, 5 / math.sqrt(samples.size)) * energy
        if is_steady and self._clean_dwells >= _QUIET_DWELLS and self._dwells % _QUIET_DWELLS:
            return dwell
        self._clipping.see(samples)
        causes: set[str] = set()
        samples, kept = self._blanked(dwell.start_tai_ns, samples, None, causes)
        # One channel is looked at, in turn, unless something was there a moment ago.
        looked = samples[:, self._clean_dwells % samples.shape[1], None] if self._clean_dwells else samples
        powers = look_spectrum(_stretch(looked, kept))
        taps = nulls = None
        if has_carrier(powers, self.radar.waveform):
            samples = self._without_carriers(samples, kept, causes)
            samples, kept = self._blanked(dwell.start_tai_ns, samples, kept, causes)
            powers = look_spectrum(_stretch(samples, kept))
        is_steerable = self.radar.cue is None
        if is_steerable and interferers(samples[:: max(len(samples) // _LOOK_SNAPSHOTS, 1)]) is not None:
            nulls = interferers(samples)
            if nulls is None or is_echo(self.radar, dwell.start_tai_ns, samples @ nulls[:, 0].conj()):
                nulls = None
            else:
                samples = samples - samples @ nulls.conj() @ nulls.T
                powers = look_spectrum(_stretch(samples, kept))
                causes.add(f"nulled {nulls.shape[1]} direction(s) of interference with the array")
        if whitener(powers, self.radar) is not None:
            samples, taps = whitened(self.radar, dwell.start_tai_ns, samples)
            if taps is not None:
                causes.add("whitened noise that stood above the rest of the band")
                samples, kept = self._blanked(dwell.start_tai_ns, samples, kept, set())  # the filter's transients
        self._counts.update(causes)
        self._clean_dwells, self._energy = 0 if causes else self._clean_dwells + 1, energy
        if not causes:
            return dwell
        return Dwell(dwell.start_tai_ns, np.ascontiguousarray(samples, np.complex64), Alteration(kept, taps, nulls))

    def notes(self) -> list[str]:
        """What has been removed so far, and whether the samples were clipped, in words."""
        notes = [
            f"the front end {cause} in {count} of {self._dwells} dwell(s)" for cause, count in self._counts.items()
        ]
        named = [
            f"{bins / self.radar.dwell_s:+.0f} Hz ({10 * math.log10(self._carrier_powers[bins]):.0f} dB over the noise)"
            for bins, _ in self._carriers.most_common(_MOST_NAMED)
        ]
        notes = [f"{note}, most often at {', '.join(named)}" if "carriers" in note else note for note in sorted(notes)]
        return notes + self._clipping.notes()

    def _blanked(
        self, start_tai_ns: int, samples: Samples, kept: Booleans | None, causes: set[str]
    ) -> tuple[Samples, Booleans | None]:
        for cause, found in self._blanker.find(start_tai_ns, samples, kept):
            kept = found if kept is None else kept & found
            causes.add(f"blanked {cause}")
        return (samples if kept is None else samples * kept[:, None]), kept

    def _without_carriers(self, samples: Samples, kept: Booleans | None, causes: set[str]) -> Samples:
        samples, carriers = remove_carriers(samples, kept, self.radar.waveform)
        for cycles, power in carriers:
            causes.add("removed carriers")
            bins = round(cycles * len(samples))
            bins = next((near for near in (bins, bins - 1, bins + 1) if near in self._carriers), bins)
            self._carriers[bins] += 1
            self._carrier_powers[bins] = max(power, self._carrier_powers.get(bins, 0.0))
        return samples


def _stretch(samples: Samples, kept: Booleans | None) -> Samples:
    """Enough of the `samples` to look at, where the most are `kept`."""
    if kept is None or len(samples) <= _LOOK_SAMPLES:
        return samples[:_LOOK_SAMPLES]
    counts = np.append(0, np.cumsum(kept))
    return samples[int(np.argmax(counts[_LOOK_SAMPLES:] - counts[:-_LOOK_SAMPLES])) :][:_LOOK_SAMPLES]
