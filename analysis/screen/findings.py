"""What a screen finds. Periods that touch and fail the same test are one finding."""

from collections import defaultdict
from dataclasses import dataclass, field

from ...schemas.records import Bid, Registration
from ...tariff.conduct.breach import Breach


@dataclass
class Finding:
    party: str
    resource: str  # empty for a market party as a whole
    market: str
    start_us: int
    end_us: int
    breach: Breach  # the worst of its periods


@dataclass(frozen=True)
class Level:
    """A reference level that we computed."""

    resource: str
    market: str
    time_us: int
    component: str
    section: str
    level: str  # a number, or a curve
    basis: str


@dataclass
class Screen:
    span: range
    levels: list[Level] = field(default_factory=list)
    referenced_bids: list[Bid] = field(default_factory=list)  # that were given a computed curve
    problems: list[str] = field(default_factory=list)
    tests: int = 0  # how many hours and intervals were looked at
    _runs: dict[tuple[str, ...], list[Finding]] = field(default_factory=lambda: defaultdict(list))
    _remarks: dict[str, set[str]] = field(default_factory=lambda: defaultdict(set))

    def covers(self, time_us: int) -> bool:
        return self.span.start <= time_us < self.span.stop

    def add(self, who: Registration | str, market: str, span: range, *found: Breach | None) -> None:
        """`who` is a resource or a party. Each one's periods must come in order."""
        party, resource = (who, "") if isinstance(who, str) else (party_of(who), who.resource)
        for breach in filter(None, found):
            runs = self._runs[party, resource, market, breach.test, breach.section]
            if runs and runs[-1].end_us == span.start:
                runs[-1].end_us = span.stop
                runs[-1].breach = max(runs[-1].breach, breach, key=lambda each: each.excess)
            else:
                runs.append(Finding(party, resource, market, span.start, span.stop, breach))

    def remark(self, what: str, resource: str) -> None:
        """Say that a resource was screened in part. Silence must not read as a clean record."""
        self._remarks[what].add(resource)

    @property
    def findings(self) -> list[Finding]:
        found = (finding for runs in self._runs.values() for finding in runs)
        return sorted(
            found, key=lambda x: (x.party, x.resource, x.start_us, x.breach.test, x.market)
        )

    @property
    def notes(self) -> list[str]:
        return [
            f"{what}: {', '.join(sorted(names)[:5])}"
            + f" and {len(names) - 5:,} more" * (len(names) > 5)
            for what, names in sorted(self._remarks.items())
        ]


def party_of(resource: Registration) -> str:
    return resource.market_party or resource.owner
