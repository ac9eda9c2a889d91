"""Sets of times."""

from collections.abc import Iterator

Span = tuple[int, int]


class Spans:
    """A set of times, as periods."""

    def __init__(self) -> None:
        self._spans: list[Span] = []

    def add(self, start_us: int, end_us: int) -> None:
        if self._spans and self._spans[-1][0] <= start_us <= self._spans[-1][1]:
            self._spans[-1] = self._spans[-1][0], max(end_us, self._spans[-1][1])
        elif start_us < end_us:
            self._spans.append((start_us, end_us))

    def __iter__(self) -> Iterator[Span]:
        given, self._spans = sorted(self._spans), []
        for span in given:
            self.add(*span)
        return iter(self._spans)

    def without(self, *others: "Spans") -> "Spans":
        left, taken = Spans(), iter(sorted(span for other in others for span in other))
        cut = next(taken, None)
        for start_us, end_us in self:
            while cut and cut[0] < end_us:
                left.add(start_us, cut[0])
                start_us = max(start_us, cut[1])
                if cut[1] > end_us:
                    break
                cut = next(taken, None)
            left.add(start_us, end_us)
        return left
