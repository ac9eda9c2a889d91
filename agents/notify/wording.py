"""The words of a notice."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from urllib.parse import quote

from ...schemas.limits import NAME_CHARACTERS
from ...schemas.outputs import Alert
from ...schemas.times import eastern_text, parse_time
from .kinds import kind_of
from .markup import for_chat, one_line

MESSAGE_CHARACTERS = 300
NAMED_IN_HEADLINE, NAMED_IN_DETAILS = 3, 10


@dataclass(frozen=True)
class Notice:
    alerts: Sequence[Alert]  # of one kind and state, worst first. More than one is a storm
    headline: str
    details: Sequence[str]
    what_to_do: str  # empty for a clearing
    link: str
    remark: str = ""  # what has happened to the alert since it was published

    @property
    def lines(self) -> list[str]:
        """All that comes between the headline and the link."""
        return list(filter(None, [self.remark, *self.details, self.what_to_do]))

    @property
    def text(self) -> str:
        """The whole of it, safe to hand to a chat service."""
        return "\n".join([*map(for_chat, [self.headline, *self.lines]), self.link])


def single_notice(alert: Alert, dashboard_url: str, remark: str = "") -> Notice:
    figures = _figures(alert)
    headline = f"{_title(alert)}: {_name(alert)}" + (figures and f", {figures}")
    owner = f" Participant: {_short(alert.participant)}." if alert.participant else ""
    times = f"Raised {eastern_text(parse_time(alert.raised))}"
    if alert.state == "cleared":
        times += f", cleared {eastern_text(parse_time(alert.time))}"
    details = one_line(alert.message, MESSAGE_CHARACTERS), f"{times}.{owner}"
    link = f"{dashboard_url}/#resource={quote(alert.resource, safe='')}"
    return Notice([alert], headline, details, _what_to_do(alert), link, remark)


def folded_notice(remarked: Sequence[tuple[Alert, str]], dashboard_url: str) -> Notice:
    """One for many alerts of one kind and state, each with its remark."""
    remarked = sorted(remarked, key=lambda pair: _worst_first(pair[0]))
    alerts = [alert for alert, _ in remarked]
    names = list(dict.fromkeys(map(_name, alerts)))
    headline = f"{_title(alerts[0])}: {', '.join(names[:NAMED_IN_HEADLINE])}"
    if len(names) > NAMED_IN_HEADLINE:
        headline += f" and {len(names) - NAMED_IN_HEADLINE:,} more"
    if rates := [Decimal(each.dollars_per_hour) for each in alerts if each.dollars_per_hour]:
        which = "in all" if len(rates) == len(alerts) else f"for the {len(rates):,} priced"
        headline += f", {_rate(sum(rates, Decimal()))} {which}"
    details = [
        f"{_name(alert)}: {_figures(alert) or one_line(alert.message, 80)}. {remark}".rstrip()
        for alert, remark in remarked[:NAMED_IN_DETAILS]
    ]
    if len(alerts) > NAMED_IN_DETAILS:
        details.append(f"The other {len(alerts) - NAMED_IN_DETAILS:,} are on the dashboard.")
    return Notice(alerts, headline, details, _what_to_do(alerts[0]), f"{dashboard_url}/")


def _worst_first(alert: Alert) -> tuple[Decimal, Decimal, str]:
    dollars = alert.dollars_per_hour if alert.state == "raised" else alert.dollars
    return Decimal(dollars or 0), -abs(Decimal(alert.mw or 0)), alert.resource


def _short(name: str) -> str:
    return one_line(name, NAME_CHARACTERS)


def _name(alert: Alert) -> str:
    return _short(alert.resource)


def _title(alert: Alert) -> str:
    return _short(kind_of(alert.kind).title) + " cleared" * (alert.state == "cleared")


def _what_to_do(alert: Alert) -> str:
    return kind_of(alert.kind).what_to_do if alert.state == "raised" else ""


def _figures(alert: Alert) -> str:
    """A figure that is not known is left out, and never shown as zero."""
    figures = []
    if alert.mw is not None:
        mw = f"{Decimal(alert.mw):,.1f}".removesuffix(".0")
        figures.append(f"{mw} MW {kind_of(alert.kind).mw_means}".rstrip())
    if alert.dollars_per_hour is not None:
        figures.append(_rate(Decimal(alert.dollars_per_hour)))
    if alert.state == "cleared" and alert.dollars is not None:
        dollars = Decimal(alert.dollars)
        figures.append(f"{'gained' if dollars > 0 else 'cost'} ${abs(dollars):,.2f}")
    return ", ".join(figures)


def _rate(dollars_per_hour: Decimal) -> str:
    verb = "gaining" if dollars_per_hour > 0 else "losing"
    return f"{verb} ${abs(dollars_per_hour):,.0f} an hour"
