"""How much input an hour rests on. A rebuild that counts less than was published has lost some."""

from collections import Counter
from collections.abc import Sequence

from ...schemas.records import BIDS, DAY_AHEAD, SAMPLE_KINDS
from ...schemas.stored import Sums
from ...schemas.times import HOUR_US
from ...tariff.parameters import Parameters
from .gathering import neighbours
from .hour import HeldHour
from .prices import MARKETS, PriceBook, reserve_series, series_name
from .resource import Resource

# No identity is ever removed, so the count of a kind cannot fall. A correction can lower these.
SOFT_COUNTS = ("prices", "held_over", "ticks", "versions", "neighbours")
_LARGEST = 2**53  # that every JSON reader holds exactly


def count_inputs(
    resource: Resource,
    held: HeldHour,
    sums: Sequence[Sums | None],
    prices: PriceBook,
    rules: Parameters,
) -> dict[str, int]:
    counts = Counter(kind.name for kind, _ in held.records)
    # If a correction has expired and an older version has not, only the versions show it.
    versions = [record.version for record in held.records.values()]

    expired = held.start_us < resource.cursor.samples_from_us
    counted = held.period.inputs if held.period else {}
    for kind, series in zip(SAMPLE_KINDS, held.series, strict=True):
        counts[kind.name] = counted.get(kind.name, 0) if expired else len(series)
        versions += [*series.versions, *series.withdrawn.values()]
    for its in filter(None, sums):
        counts["held_over"] += its.held_over
        counts["ticks"] += its.meter_ticks + its.agc_ticks

    registration = resource.registrations.at(held.start_us)
    for market in MARKETS:
        names = [series_name(market, None)]
        if registration:
            names += [
                series_name(market, ptid)
                for ptid in {registration.ptid, registration.delivery_ptid} - {None}
            ]
            names += [reserve_series(market, registration.reserve_ptid)] if rules.families else []
        for name in names:
            found = prices.versions(name, held.start_us, held.start_us + HOUR_US)
            counts["prices"] += len(found)
            versions += found
    assured = "margin_assurance" in rules.families
    for other in neighbours(resource, held.start_us) if assured else ():
        offers = [each for (kind, _), each in other.records.items() if kind in (BIDS, DAY_AHEAD)]
        counts["neighbours"] += len(offers)
        versions += [record.version for record in offers]
    counts["versions"] = min(sum(version for version in versions if version > 0), _LARGEST)
    return dict(sorted((+counts).items()))
