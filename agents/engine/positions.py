"""Where each resource stands now. Nothing here is stored, or has any part in the bill."""

from ...schemas.numbers import Exact, money_text, rounded, short_text
from ...schemas.outputs import ResourcePosition
from ...schemas.records import SUPPLIERS, Registration
from ...schemas.times import DAWN_US, SECOND_US, hour_of, time_text
from ...tariff.outcomes import Due, Pending
from .alerts import trips
from .alerts.outlook import Outlook
from .alerts.view import View, cost_cents
from .alerts.warning import CHARGES
from .alerts.watch import Watch
from .closing import Progress
from .faults import Fault
from .fleet import Fleet
from .prices import series_name
from .resource import Resource
from .series import AGC_SERIES, METER_SERIES

HEARTBEAT_US = 8 * SECOND_US  # so that a reader can tell a quiet resource from a dead worker
METER_DUE_US = 6 * SECOND_US
MOST_AT_ONCE = 200  # a charge may have to wait for this many
IDLE_PER_ACTIVE = 10  # that are made in the same time


class Positions:
    def __init__(self, fleet: Fleet, watch: Watch) -> None:
        self._fleet, self._watch = fleet, watch
        # When each was last given, and how far its inputs had come. The longest ago is first.
        self._given: dict[Resource, tuple[int, tuple[int, ...]]] = {}

    def forget(self, resource: Resource) -> None:
        self._given.pop(resource, None)

    def take_due(self, progress: Progress) -> list[ResourcePosition]:
        """Of those with news, or that have been quiet for long. The rest wait for the next call."""
        fleet, given, due, room = self._fleet, self._given, [], MOST_AT_ONCE * IDLE_PER_ACTIVE
        if len(given) < len(fleet.resources):
            given = self._given = dict.fromkeys(fleet.resources.values(), (DAWN_US, ())) | given
        for resource, (given_us, seen) in list(given.items()):
            cursor, registrations = resource.cursor, resource.registrations
            agc_us, meter_us = cursor.newest_sample_us
            # AGC that is just ahead of the meter waits for it: one position will do for both.
            if seen and 0 < agc_us - meter_us <= METER_DUE_US:
                agc_us = seen[0]
            news = (agc_us, meter_us, cursor.newest_rtd_us, len(registrations.live))
            if news == seen and (fleet.now_us - given_us < HEARTBEAT_US or not registrations.live):
                continue
            if not registrations.by_effective:
                continue
            view = self._watch.view(resource, progress, fleet.now_us)
            opened_us = min(cursor.newest_rtd_us, fleet.now_us)
            idle = max(*cursor.newest_sample_us, cursor.closed_end_us, opened_us) < view.oldest_us
            if idle and seen[-1:] == news[-1:] and fleet.now_us - given_us < HEARTBEAT_US:
                continue  # a replay
            try:
                due.append(_position(view, idle))
            except Exception as error:
                self._watch.faults.note(Fault(resource.name, "the position", error), fleet.now_us)
            del given[resource]
            given[resource] = fleet.now_us, news
            if resource.hours.in_hand:
                fleet.unsaved.add(resource)
            if (room := room - (1 if idle else IDLE_PER_ACTIVE)) <= 0:
                break
        return due


def _mw(value: Exact | None) -> str | None:
    return None if value is None else short_text(value)


def _position(view: View, idle: bool) -> ResourcePosition:
    resource, cursor = view.resource, view.resource.cursor
    position = ResourcePosition(resource=resource.name, made=time_text(view.now_us))
    newest_us = max(cursor.newest_sample_us)
    registration = resource.registrations.measured_as(
        view.now_us if idle else max(newest_us, cursor.closed_start_us)
    )
    if registration is None:
        position.state = "retired"
        return position
    position.participant, position.zone = registration.owner, registration.zone
    position.kind, position.upper_limit_mw = registration.kind, _mw(registration.upper_limit_mw)
    feeds_us = {
        "meter": cursor.newest_sample_us[METER_SERIES],
        "agc": cursor.newest_sample_us[AGC_SERIES],
        "rtd": cursor.newest_rtd_us,
        "lbmp": view.prices.last_end_us(series_name("real_time", registration.ptid)),
    }
    position.feeds = {name: time_text(at_us) for name, at_us in feeds_us.items() if at_us > DAWN_US}
    position.time = time_text(newest_us) if newest_us > DAWN_US else None
    if idle:
        position.state = "idle"
    else:
        _fill_in(position, view, registration)
    return position


def _fill_in(position: ResourcePosition, view: View, registration: Registration) -> None:
    position.output_mw = _mw(view.latest_mw(METER_SERIES))
    position.agc_mw = _mw(view.latest_mw(AGC_SERIES))
    if tripped := trips.is_tripped(view):
        position.state = "tripped"
    outlook, hours = Outlook.of(view, tripped=tripped), view.resource.hours
    hour_us = hour_of(outlook.time_us if outlook else max(view.resource.cursor.newest_sample_us))
    if hour_us in hours and (award := hours[hour_us].offers.award):
        position.day_ahead_mw = _mw(award.energy_mw)
    if outlook is None:
        return
    interval, span = outlook.interval, outlook.span
    position.interval_start, position.interval_end = (
        time_text(span.start_us),
        time_text(span.end_us),
    )
    position.base_point_mw, position.lbmp = _mw(interval.base_point_mw), _mw(interval.lbmp)
    position.regulation_mw = _mw(interval.regulation_mw)
    for charge, outcome in outlook.outcomes:
        if isinstance(outcome, Pending):
            position.pending.append(charge.name)
        elif isinstance(outcome, Due) and (cents := rounded(outcome.dollars, 100)):
            position.projected[charge.name] = money_text(cents)
    if any(name in position.projected or name in position.pending for name in CHARGES):
        position.needed_mw = _mw(outlook.needed_mw())
    if registration.kind in SUPPLIERS:
        position.penalty_limit_mw = _mw(interval.penalty_limit_mw)
        _add_loss(position, outlook, tripped)
    position.assumed = ["prices"] * outlook.prices.stood_in + ["rtd"] * outlook.assumes_rtd


def _add_loss(position: ResourcePosition, outlook: Outlook, tripped: bool) -> None:
    if not outlook.is_metered:
        return
    loss = outlook.loss_per_hour(tripped=tripped)
    position.compared_with = loss.compared_with if loss else None
    if (cents := cost_cents(loss) if loss else 0) is None:
        return
    if loss is None or cents >= 0:
        position.loss_dollars_per_hour = "0.00"
    else:
        position.loss_dollars_per_hour, position.losses = loss.dollars, loss.parts
        position.net_loss_dollars_per_hour = loss.net_of_fuel
