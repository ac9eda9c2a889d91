"""The tables that `gridsettle inputs` prints."""

from collections.abc import Iterator, Mapping, Sequence

from ..analysis.feeds import Feeds
from ..analysis.rejected import Group, Reason
from ..schemas.errors import quoted
from ..schemas.numbers import decimal_text
from ..schemas.times import DAWN_US, SECOND_US, to_datetime
from ..streams.files.output.sheets import Cell, Sheet, number
from ..streams.redis.gateways import SourceStatus

MOST_NAMES = 10
_UNITS_SECONDS = (("d", 86_400), ("h", 3600), ("min", 60))
_FEEDS = ("meter", "agc", "rtd", "price")
_ADVICE = {
    "unregistered": "Register it, then run `gridsettle inputs --resend unregistered`",
    "future": "Once that time has come, run `gridsettle inputs --resend future`",
    "too_late": "Run `gridsettle rebuild`, then `gridsettle inputs --dismiss too_late`",
    "malformed": "`gridsettle inputs --save FOLDER` writes them out, to mend and `feed`",
    "over_limit": "Withdraw what is not wanted, then run `gridsettle inputs --resend over_limit`",
    "failed": "Run `gridsettle rebuild`, and report the traceback in the worker's log",
    "unreadable": "Send them again, then `gridsettle inputs --dismiss unreadable`",
    "lost": "Send again what had not been read, then `gridsettle inputs --dismiss lost`",
}
_GATEWAY_ADVICE = (
    "Mend the mapping, then read a Kafka source again with `gridsettle gateway --from`"
)


def age_text(time_us: int, now_us: int) -> str:
    if time_us == DAWN_US:
        return "never"
    seconds = abs(now_us - time_us) // SECOND_US
    unit, length = next((each for each in _UNITS_SECONDS if seconds >= 2 * each[1]), ("s", 1))
    return f"{seconds // length} {unit}" + " ahead" * (time_us > now_us + SECOND_US)


def resources_sheet(feeds: Sequence[Feeds], now_us: int, *, in_seconds: bool = False) -> Sheet:
    def age(time_us: int) -> Cell:
        if in_seconds:
            return None if time_us == DAWN_US else (now_us - time_us) // SECOND_US
        return age_text(time_us, now_us)

    def row(each: Feeds) -> Iterator[Cell]:
        yield each.resource
        if its := each.registration:
            yield from (
                its.kind,
                its.owner,
                str(its.ptid),
                number(decimal_text(its.upper_limit_mw)),
            )
        else:
            yield from ("not registered", None, None, None)
        yield from map(age, (each.meter_us, each.agc_us, each.rtd_us, each.price_us))
        for to_us in (each.awarded_to_us, each.bid_to_us):
            yield None if to_us == DAWN_US else to_datetime(to_us)

    ages = [f"{feed}_age" + "_seconds" * in_seconds for feed in _FEEDS]
    columns = (
        "resource",
        "kind",
        "participant",
        "ptid",
        "upper_limit",
        *ages,
        "awards_to",
        "bids_to",
    )
    return Sheet("Resources", columns, [list(row(each)) for each in feeds])


def sources_sheet(sources: Mapping[str, SourceStatus], now_us: int) -> Sheet:
    rows = [
        (
            label,
            source_trouble(its, now_us) or "ready",
            age_text(its.newest_point_us or DAWN_US, now_us),
        )
        for label, its in sources.items()
    ]
    return Sheet("Gateway", ("source", "state", "newest_point"), rows)


def source_trouble(status: SourceStatus, now_us: int) -> str | None:
    if status.is_alive(now_us):
        return status.trouble
    return f"no gateway has run it for {age_text(status.said_us, now_us)}"


def source_notes(sources: Mapping[str, SourceStatus]) -> Iterator[str]:
    for label, status in sources.items():
        if status.unmapped:
            names = _some(sorted(status.unmapped, key=lambda name: -status.unmapped[name]))
            points = sum(status.unmapped.values())
            yield f"{label}: {points:,} point(s) are of tags that the mapping lacks: {names}"
        if status.lacks_quality:
            yield f"{label}: no point has had a quality at its path in columns, so all are good"
        if status.unheard:
            names = _some(status.unheard)
            yield f"{label}: nothing has come for {names} since the gateway started"


def _some(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMES:,} more" if len(names) > MOST_NAMES else ""
    return ", ".join(map(quoted, names[:MOST_NAMES])) + more


def rejected_sheet(groups: Mapping[Reason, Group]) -> Sheet:
    rows = [(*reason, len(each.places), each.latest.reason) for reason, each in groups.items()]
    columns = ("reason", "topic", "field", "messages", "the_latest")
    return Sheet("Rejected", columns, sorted(rows, key=lambda row: row[:2]))


def rejected_problem(reason: Reason, group: Group, *, ours: bool) -> str:
    code, topic, _ = reason
    advice = _ADVICE[code] if ours else f"{_GATEWAY_ADVICE}. Or --dismiss {code}"
    return f"rejected: {len(group.places):,} message(s) of {topic}, as {code}. {advice}"
