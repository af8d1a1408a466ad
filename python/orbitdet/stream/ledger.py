"""What a listener knows of each stream: which detections came, how far it has got, and how it ended."""

from bisect import bisect_right
from dataclasses import dataclass, field


@dataclass
class Ledger:
    """The account of one stream. It grows with the gaps, not with the records."""

    name: str | None  # None for a plain client, which is known by its connection
    connection: bytes
    heard_s: float = 0.0  # on the monotonic clock
    dwells: int = 0
    total_dwells: int | None = None
    ended: bool = False
    error: str | None = None
    why_nothing: str | None = None  # the sender's account of a stream without a detection
    notes: tuple[str, ...] = ()  # what its receiver removed or passed over
    expected: int = 0  # one past the highest `seq` known to have been sent
    kept_from: int = 0  # the sender no longer has the detections below this
    dropped: int = 0  # dwells, as the end record counts them
    shed: int = 0
    gaps: list[range] = field(default_factory=list)

    @property
    def first_missing(self) -> int:
        """The lowest `seq` that has not come, and still can."""
        index = bisect_right(self.gaps, self.kept_from, key=lambda gap: gap.stop)
        return max(self.gaps[index].start, self.kept_from) if index < len(self.gaps) else self.expected

    @property
    def lost(self) -> list[range]:
        """The gaps, less what an earlier listener acknowledged."""
        return [range(max(gap.start, self.kept_from), gap.stop) for gap in self.gaps if gap.stop > self.kept_from]

    def expect(self, count: int) -> None:
        """Note that at least `count` detections were sent."""
        if count > self.expected:
            self.gaps.append(range(self.expected, count))
            self.expected = count

    def enter(self, seq: int) -> bool:
        """Note a detection's number, and say whether it is new."""
        if seq == self.expected:
            self.expected += 1
            return True
        self.expect(seq + 1)
        index = bisect_right(self.gaps, seq, key=lambda gap: gap.start) - 1
        if index < 0 or seq not in (gap := self.gaps[index]):
            return False
        self.gaps[index : index + 1] = [part for part in (range(gap.start, seq), range(seq + 1, gap.stop)) if part]
        return True
