"""What a run of outputs comes to: the highest revision of each line and period."""

from collections import Counter
from collections.abc import Iterable

from ..schemas.numbers import parse_cents
from ..schemas.outputs import ChargeLine, Output, Period


class Bill:
    def __init__(self) -> None:
        self._lines: dict[str, ChargeLine] = {}
        self._periods: dict[str, Period] = {}

    def add(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if isinstance(output, ChargeLine):
                if output.revision >= self._lines.get(output.id, output).revision:
                    self._lines[output.id] = output
            elif isinstance(output, Period) and (
                output.revision >= self._periods.get(output.id, output).revision
            ):
                self._periods[output.id] = output

    @property
    def lines(self) -> list[ChargeLine]:
        """Those whose amount is not zero."""
        due = (line for line in self._lines.values() if line.amount != "0.00")
        return sorted(due, key=lambda line: (line.resource, line.charge, line.start))

    @property
    def periods(self) -> list[Period]:
        return sorted(self._periods.values(), key=lambda period: (period.resource, period.start))

    @property
    def pending(self) -> list[Period]:
        return [period for period in self.periods if period.state == "pending"]

    def totals_cents(self) -> dict[tuple[str, str], int]:
        """By resource and charge."""
        totals: Counter[tuple[str, str]] = Counter()
        for line in self.lines:
            totals[line.resource, line.charge] += parse_cents(line.amount)
        return dict(totals)
