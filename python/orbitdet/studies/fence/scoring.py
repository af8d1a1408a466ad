"""How well a tracker shared out a fence's simulated detections."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ..._numeric import Integers
from ...astro.time import to_ns
from ...config.scenario import Scenario
from ...observations import Observations
from ...tracking import Solution

_PURITY = 0.8  # the share of a true track's detections that are of one object


@dataclass(frozen=True)
class Score:
    seen: int  # objects detected in two fans in one pass
    tracked_once: int  # those of them with exactly one track
    tracks: int
    false: int
    owners: list[int] = field(repr=False)  # the object of each track, or -1 if it is false


def score(scenario: Scenario, solution: Solution, detections: Observations, objects: Integers, fans: Integers) -> Score:
    """`objects` and `fans` are the simulator's labels of the detections."""
    order = np.lexsort((detections.tai_ns, objects))
    is_pair = (np.diff(objects[order]) == 0) & (np.diff(fans[order]) != 0)
    is_pair &= np.diff(detections.tai_ns[order]) < to_ns(scenario.tracker.longest_gap_s)
    seen = set(objects[order][1:][is_pair].tolist()) - {-1}
    label_of = dict(zip(detections.ids.tolist(), objects.tolist(), strict=True))
    owners = []
    for fit in solution.fits:
        labels = [label_of[key] for part in fit.observations for key in part.ids.tolist()]
        owner, count = Counter(labels).most_common(1)[0]
        owners.append(owner if count >= _PURITY * len(labels) else -1)
    counts = Counter(owners)
    return Score(len(seen), sum(counts[number] == 1 for number in seen), len(owners), counts[-1], owners)
