"""Raising and clearing. An alert's mark is committed with its message, so each is said once."""

from collections import Counter
from collections.abc import Iterable

from ....schemas.numbers import money_text, short_text
from ....schemas.outputs import Alert
from ....schemas.records import RTD
from ....schemas.settings import AlertSettings
from ....schemas.stored import AlertMark
from ....schemas.times import DAWN_US, SECOND_US, parse_time, time_text
from ....tariff.parameters import Rulebook
from ..closing import Progress
from ..faults import Fault, Faults
from ..issuing import make_id
from ..prices import PriceBook
from ..resource import Resource
from ..series import METER_SERIES
from . import conduct, responses, silences, streaks, trips, warning
from .view import Incident, Recovery, Rule, View

SILENCE_CHECK_US = 5 * SECOND_US
ON_CLOSE = (*streaks.RULES, *conduct.RULES)
ON_SAMPLE = (trips.RULE, warning.RULE)
ON_TIME = (*ON_SAMPLE, *responses.RULES, *silences.RULES)
RULES = (*ON_CLOSE, *ON_TIME)


class Watch:
    def __init__(
        self, settings: AlertSettings, rulebook: Rulebook, prices: PriceBook, faults: Faults
    ) -> None:
        self.faults = faults
        self.alerting: dict[Resource, None] = {}  # those with an open alert
        self._settings = settings
        self._rulebook = rulebook
        self._prices = prices
        # The newest meter sample at the last look, and when silences are next due to be checked.
        self._looked: dict[Resource, tuple[int, int]] = {}
        self._judged: set[Resource] = set()  # every rule has seen their last closed interval

    def before_close(self, resource: Resource, progress: Progress, now_us: int) -> list[Alert]:
        """Between intervals, so that a run which a backlog holds whole is still seen."""
        if resource in self._judged:
            self._judged.remove(resource)
            return []
        if resource.cursor.closed_end_us < self.ignores_before_us(resource, now_us):
            return []
        return self._apply(ON_CLOSE, resource, progress, now_us)

    def ignores_before_us(self, resource: Resource, now_us: int) -> int:
        """An interval that ends before this is too old to raise an alert, and has none to clear."""
        if resource in self.alerting:
            return DAWN_US
        return now_us - self._settings.of(resource.name).max_age_seconds * SECOND_US

    def look(
        self, resource: Resource, progress: Progress, now_us: int, *, changed: bool
    ) -> list[Alert]:
        """Once all that is due has been settled. `changed` says that something was."""
        newest_us = resource.cursor.newest_sample_us[METER_SERIES]
        seen_us, check_us = self._looked.get(resource, (DAWN_US, DAWN_US))
        rules: tuple[Rule, ...]
        if changed or check_us == DAWN_US:
            rules, check_us = RULES, now_us + SILENCE_CHECK_US
            self._judged.add(resource)
        elif now_us >= check_us:
            rules, check_us = ON_TIME, now_us + SILENCE_CHECK_US
        else:
            rules = ON_SAMPLE if newest_us != seen_us else ()
        self._looked[resource] = newest_us, check_us
        alerts = self._apply(rules, resource, progress, now_us) if rules else []
        if resource in self.alerting:
            alerts += self._lapse(self.view(resource, progress, now_us))
        return alerts

    def forget(self, resource: Resource, progress: Progress, now_us: int) -> list[Alert]:
        """It is about to be freed, so none of its alerts may stay open."""
        view, recovery = (
            self.view(resource, progress, now_us),
            Recovery(now_us, "its data was let go"),
        )
        self._looked.pop(resource, None)
        self._judged.discard(resource)
        marks = ((rule, resource.cursor.alerts.get(rule.kind)) for rule in RULES)
        return [self._clear(view, rule, x, recovery) for rule, x in marks if x and x.open]

    def view(self, resource: Resource, progress: Progress, now_us: int) -> View:
        thresholds = self._settings.of(resource.name)
        return View(resource, thresholds, progress, self._prices, self._rulebook, now_us)

    def _apply(
        self, rules: Iterable[Rule], resource: Resource, progress: Progress, now_us: int
    ) -> list[Alert]:
        view, cursor, alerts = self.view(resource, progress, now_us), resource.cursor, []
        oldest_us, span = view.oldest_us, resource.first_open_span()
        # A replay of old data is the common case, and costs no more than this test.
        dispatched = max(cursor.closed_end_us, span.end_us if span else DAWN_US) >= oldest_us
        for rule in rules:
            mark, muted = cursor.alerts.get(rule.kind), rule.kind in view.thresholds.muted
            try:
                if mark and mark.open:
                    self.alerting[resource] = None
                    ended = (
                        Recovery(mark.raised_us, "muted") if muted else rule.recovery(view, mark)
                    )
                    if ended:
                        alerts.append(self._clear(view, rule, mark, ended))
                elif not muted and (dispatched or not rule.needs_dispatch):
                    incident = rule.find(view)
                    after_us = max(oldest_us - 1, mark.raised_us if mark else DAWN_US)
                    if incident and incident.time_us > after_us:
                        alerts.append(self._raise(view, rule, incident))
            except Exception as error:
                self.faults.note(Fault(resource.name, f"the {rule.kind} alert", error), now_us)
        return alerts

    def _lapse(self, view: View) -> list[Alert]:
        """A resource that has left the market must not keep an alert open for ever."""
        resource, seconds = view.resource, view.thresholds.max_age_seconds
        lapse_us = resource.cursor.closed_end_us + seconds * SECOND_US
        if resource.first_open_span() or view.progress.caught_up_us[RTD] <= lapse_us:
            return []
        recovery = Recovery(lapse_us, f"lapsed: there has been no interval for {seconds} s")
        return [
            self._clear(view, rule, mark, recovery)
            for rule in RULES
            if rule.needs_dispatch and (mark := resource.cursor.alerts.get(rule.kind)) and mark.open
        ]

    def _raise(self, view: View, rule: Rule, incident: Incident) -> Alert:
        mark = AlertMark(incident.time_us, incident.since_us)
        alert = _alert(view, rule, mark, incident.time_us, incident.message)
        alert.mw = None if incident.mw is None else short_text(incident.mw, 3)
        if incident.cents_per_hour is not None:
            alert.dollars_per_hour = money_text(incident.cents_per_hour)
        view.resource.cursor.alerts[rule.kind], self.alerting[view.resource] = mark, None
        return alert

    def _clear(self, view: View, rule: Rule, mark: AlertMark, recovery: Recovery) -> Alert:
        cleared = AlertMark(mark.raised_us, mark.since_us, open=False)
        alert = _alert(view, rule, cleared, max(recovery.time_us, mark.raised_us), recovery.message)
        mark.open = False
        if not any(each.open for each in view.resource.cursor.alerts.values()):
            self.alerting.pop(view.resource, None)
        return alert

    def count_open(self) -> Counter[str]:
        marks = (each for resource in self.alerting for each in resource.cursor.alerts.items())
        return Counter(kind for kind, mark in marks if mark.open)


def _alert(view: View, rule: Rule, mark: AlertMark, time_us: int, message: str) -> Alert:
    resource, raised = view.resource, time_text(mark.raised_us)
    registration = resource.registrations.at(mark.raised_us)
    cents = view.cents_since(mark.since_us, rule.charges) if rule.charges else None
    cents = view.lost_cents_since(mark.since_us) if rule.costs_its_loss else cents
    return Alert(
        id=make_id(resource.name, rule.kind, raised),
        revision=0 if mark.open else 1,
        resource=resource.name,
        participant=registration.owner if registration else None,
        kind=rule.kind,
        state="raised" if mark.open else "cleared",
        time=time_text(time_us),
        raised=raised,
        since=time_text(mark.since_us),
        message=message,
        dollars=None if cents is None else money_text(cents),
    )


def recall(resource: Resource, alert: Alert) -> None:
    """For a rebuild: take up an alert where the topic left it, in whatever order it is read."""
    raised_us, mark = int(parse_time(alert.raised)), resource.cursor.alerts.get(alert.kind)
    if mark is None or raised_us > mark.raised_us:
        mark = resource.cursor.alerts[alert.kind] = AlertMark(
            raised_us, int(parse_time(alert.since))
        )
    if raised_us == mark.raised_us and alert.state == "cleared":
        mark.open = False
