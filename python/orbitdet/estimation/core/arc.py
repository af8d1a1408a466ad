"""The measurements of one satellite over all links, and parts of them."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._numeric import Booleans, Floats, Integers
from ...astro.time import SECOND_NS, seconds_between, to_ns
from ...observations import Network, Observations, Quantity, merge
from .series import Series

PASS_GAP_NS = 1200 * SECOND_NS  # a longer silence ends a pass
_FEWEST_IN_A_PASS = 8  # that thinning leaves

Span = tuple[int, int]  # the first and the last instant


class Arc:
    """Series, each in order of time."""

    def __init__(self, series: Iterable[Series]) -> None:
        self.series = [one for one in series if len(one)]
        instants = [one.tai_ns[one.present.any(axis=1)] for one in self.series]
        self.instants_tai_ns = np.unique(np.concatenate([np.empty(0, np.int64), *instants]))
        self.ends_tai_ns = [int(one.tai_ns[end]) for one in self.series for end in (0, -1)]

    @classmethod
    def of(cls, observations: Sequence[Observations], network: Network) -> "Arc":
        return cls(Series(part, network) for part in merge(observations))

    @property
    def span(self) -> Span:
        return int(self.instants_tai_ns[0]), int(self.instants_tai_ns[-1])

    @property
    def middle_tai_ns(self) -> int:
        return int(self.instants_tai_ns[len(self.instants_tai_ns) // 2])

    @property
    def measured(self) -> list[Quantity]:
        return [quantity for quantity in Quantity if any(one.has(quantity).any() for one in self.series)]

    @property
    def is_one_view(self) -> bool:
        """Whether all of it is one pass, seen from one place."""
        places = {(one.link.receiver, one.link.transmitter or one.link.receiver) for one in self.series}
        return len(places) == 1 and len(passes(self.instants_tai_ns)) == 1

    def within(self, span: Span) -> "Arc":
        return Arc(one.select(rows_within(one.tai_ns, span)) for one in self.series)

    def outside(self, span: Span) -> "Arc":
        return Arc(one.select(np.flatnonzero(~is_within(one.tai_ns, span))) for one in self.series)

    def unambiguous(self) -> "Arc":
        """Without the ranges that are known only up to a modulus."""
        return Arc(one.without(one.link.ranging) if one.has_ambiguous_ranges else one for one in self.series)

    def thinned(self, count: int) -> "Arc":
        """About `count` values of each quantity on each link, shared among the passes. Itself if it has no more."""
        if all(len(one) <= count for one in self.series):
            return self
        return Arc(one.select(_thinned_rows(one, count)) for one in self.series)

    def grown(self, span: Span, reach_s: float) -> Span:
        """A span that reaches further each way, and takes in the nearest pass outside it however far that is."""
        instants, inside = self.instants_tai_ns, rows_within(self.instants_tai_ns, span)
        length_ns = max(span[1] - span[0], PASS_GAP_NS)
        before_ns = span[0] - instants[inside.start - 1] if inside.start else np.inf
        after_ns = instants[inside.stop] - span[1] if inside.stop < len(instants) else np.inf
        reach_ns = to_ns(reach_s)
        first_ns, last_ns = span[0] - reach_ns, span[1] + reach_ns
        if min(before_ns, after_ns) > reach_ns - PASS_GAP_NS:
            if before_ns < after_ns:
                first_ns = min(first_ns, int(instants[inside.start - 1]) - length_ns)
            else:
                last_ns = max(last_ns, int(instants[inside.stop]) + length_ns)
        return span_of(instants[rows_within(instants, (first_ns, last_ns))])


def span_of(tai_ns: Integers) -> Span:
    return int(tai_ns.min()), int(tai_ns.max())


def duration_s(span: Span) -> float:
    return float(seconds_between(*span))


def is_within(tai_ns: Integers, span: Span) -> Booleans:
    return (tai_ns >= span[0]) & (tai_ns <= span[1])


def rows_within(tai_ns: Integers, span: Span) -> slice:
    return slice(int(np.searchsorted(tai_ns, span[0])), int(np.searchsorted(tai_ns, span[1], side="right")))


def passes(tai_ns: Integers) -> list[Integers]:
    """The rows of each pass, from instants in order."""
    return np.split(np.arange(len(tai_ns)), np.flatnonzero(np.diff(tai_ns) > PASS_GAP_NS) + 1)


def fullest(tai_ns: Integers, window_s: float) -> Integers:
    """The rows, in order of time, of the window that holds the most instants."""
    order = np.argsort(tai_ns, kind="stable")
    stops = np.searchsorted(tai_ns[order], tai_ns[order] + to_ns(window_s), side="right")
    start = int(np.argmax(stops - np.arange(len(order))))
    return order[start : stops[start]]


def spread(rows: Integers, count: int) -> Integers:
    """At most `count` of the rows, evenly spaced, with both ends."""
    return rows[np.linspace(0, len(rows) - 1, min(count, len(rows))).round().astype(int)]


def column_medians(values: Floats, present: Booleans) -> Floats:
    """The medians (..., m) of values (..., n, m) over the rows that are present (n, m); zero without any."""
    medians = np.zeros((*values.shape[:-2], values.shape[-1]))
    for column in np.flatnonzero(present.any(axis=0)):
        medians[..., column] = np.median(values[..., present[:, column], column], axis=-1)
    return medians


def _thinned_rows(series: Series, count: int) -> Integers:
    if len(series) <= count:
        return np.arange(len(series))
    each_pass = passes(series.tai_ns)
    share = max(count // len(each_pass), _FEWEST_IN_A_PASS)
    chosen = [spread(rows[present[rows]], share) for present in series.present.T for rows in each_pass]
    return np.unique(np.concatenate(chosen))
