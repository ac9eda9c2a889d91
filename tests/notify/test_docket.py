"""What is sent, and when, on a clock that the test moves."""

import msgspec
import pytest

from gridsettle.agents.notify import alertmanager, docket
from gridsettle.agents.notify.docket import Bookmark, Docket
from gridsettle.agents.notify.outlet import NotDelivered
from gridsettle.agents.notify.storms import NoticeOutlet
from gridsettle.schemas.times import DAWN_US, HOUR_US, SECOND_US, parse_time


class Desk:
    """One partition and one receiver."""

    def __init__(self, now_us):
        self.now_us, self.log, self.notices = now_us, [], []
        self.shelf, self.refused = {}, set()
        self.docket = Docket(Bookmark(0, 0), HOUR_US, lambda _: None)
        self.outlet = NoticeOutlet(self._send, "http://desk", storm_alerts=10)

    def _send(self, notice):
        if notice.alerts[0].resource in self.refused:
            raise NotDelivered
        self.notices.append(notice)

    def _shelved(self, alert):
        return None if self.shelf is None else self.shelf.get(alert.resource, DAWN_US)

    def publish(self, *alerts):
        for alert in alerts:
            self.docket.take(alert, len(self.log), self.now_us, self.now_us)
            self.log.append((alert, self.now_us))
        self.docket.next_offset = len(self.log)
        return self

    def restart(self):
        self.docket.forget()
        bookmark = self.docket.bookmark()
        self.docket = Docket(bookmark, HOUR_US, lambda _: None)
        for offset, (alert, published_us) in list(enumerate(self.log))[bookmark.start :]:
            self.docket.take(alert, offset, published_us, self.now_us)
        return self.publish()

    def run(self, seconds=5):
        """Returns the headlines sent, without their figures."""
        before = len(self.notices)
        for _ in range(seconds):
            self.now_us += SECOND_US
            self.docket.review(self.now_us, self._shelved)
            try:
                sent = self.outlet.deliver(list(self.docket.cases.values()), self.now_us)
            except NotDelivered:
                continue
            for entry in (entry for notice in sent or () for entry in notice):
                entry.owed = False
        return [notice.headline.split(",")[0] for notice in self.notices[before:]]


@pytest.fixture
def desk(alerts):
    return Desk(alerts.now_us)


def test_a_message_that_comes_twice_is_sent_once_across_restarts(desk, alerts):
    a = alerts.raised("A")
    assert desk.publish(a, a).run() == ["Unit trip: A"]
    assert desk.restart().publish(a, alerts.cleared(a)).run() == ["Unit trip cleared: A"]
    assert desk.restart().publish(a, alerts.cleared(a)).run() == []


def test_a_repeated_raising_is_not_taken_for_open_once_its_clearing_is_old(desk, alerts):
    a = alerts.raised("A")
    desk.publish(a, alerts.cleared(a), alerts.raised("OPEN"), a).run()
    desk.now_us += 2 * HOUR_US
    desk.publish(alerts.raised("NEW", second=7200)).run()
    desk.restart().run()
    assert [case.first.alert.resource for case in desk.docket.cases.values()] == ["OPEN", "NEW"]


def test_a_replay_sends_nothing(desk, alerts):
    old, late = alerts.raised("OLD", second=-3700), alerts.raised("LATE", second=-900)
    assert desk.publish(old, late, alerts.cleared(late)).run() == []
    assert desk.publish(alerts.cleared(old)).run() == []


def test_after_a_long_outage_only_what_still_matters_is_sent(desk, alerts):
    told, brief = alerts.raised("TOLD"), alerts.raised("BRIEF")
    desk.publish(told).run()
    desk.publish(alerts.cleared(told), brief, alerts.cleared(brief), alerts.raised("OPEN"))
    desk.now_us += 3 * HOUR_US
    assert desk.restart().run() == ["Unit trip cleared: TOLD", "Unit trip: OPEN"]


def test_a_shelved_alert_comes_back_by_itself_even_after_a_restart(desk, alerts):
    gone = alerts.raised("GONE")
    assert len(desk.publish(alerts.raised("A"), gone).run()) == 2
    desk.shelf = dict.fromkeys(["A", "GONE"], desk.now_us + 60 * SECOND_US)
    assert desk.run() + desk.publish(alerts.cleared(gone)).run() == []
    assert desk.restart().run(45) == []
    assert desk.run(30) == ["Unit trip: A"]
    assert "shelved" in desk.notices[-1].text


def test_without_the_ledger_new_alerts_go_and_held_ones_wait_out_their_time(desk, alerts):
    desk.shelf = dict.fromkeys(["HELD", "NEW"], desk.now_us + 60 * SECOND_US)
    desk.publish(alerts.raised("HELD")).run()
    desk.shelf = None
    assert desk.publish(alerts.raised("NEW")).run() == ["Unit trip: NEW"]
    assert desk.run(60) == ["Unit trip: HELD"]


def test_a_storm_is_one_notice_that_names_the_worst_and_buries_no_trip(desk, alerts):
    storm = [
        alerts.raised(f"U{n}", "stale_telemetry", dollars_per_hour=f"-{n}.00") for n in range(100)
    ]
    desk.publish(*storm[:99], *(alerts.raised(name) for name in "ABCD"))
    assert desk.run(6) == [*(f"Unit trip: {name}" for name in "ABCD"), "Stale telemetry: U98"]
    assert desk.notices[-1].headline == (
        "Stale telemetry: U98, U97, U96 and 96 more, losing $4,851 an hour in all"
    )
    assert desk.publish(storm[99], alerts.raised("E")).run() == ["Unit trip: E"]
    assert desk.run(30) == ["Stale telemetry: U99"]


def test_a_notice_that_is_refused_blocks_no_other_and_is_not_lost(desk, alerts):
    desk.refused = {"A"}
    assert desk.publish(alerts.raised("A"), alerts.raised("B")).run() == ["Unit trip: B"]
    desk.refused = set()
    assert desk.restart().run() == ["Unit trip: A"]


def test_a_clearing_says_if_the_unit_has_tripped_again(desk, alerts):
    a = alerts.raised("A")
    desk.publish(a).run()
    desk.publish(alerts.cleared(a), alerts.raised("A", second=5)).run()
    assert "raised again" in desk.notices[1].text


def test_the_docket_and_its_bookmark_are_bounded(desk, alerts, monkeypatch):
    desk.publish(*(alerts.raised(f"U{n}") for n in range(1000)))
    owed = desk.docket.bookmark().owed
    largest = Bookmark(10**11, 10**11, (10**11,) * len(owed))
    assert len(msgspec.json.encode(largest)) < 4096
    monkeypatch.setattr(docket, "MOST_CASES", 900)
    desk.restart().run()
    assert [len(notice.alerts) for notice in desk.notices] == [900]


def test_alertmanager_is_told_again_before_an_alert_would_lapse(desk, alerts, monkeypatch):
    posts = []
    monkeypatch.setattr(alertmanager, "post_json", lambda _, body: posts.append(body))
    desk.outlet = alertmanager.AlertmanagerOutlet("http://127.0.0.1", "http://desk", "p")
    desk.publish(alerts.raised("A", second=600)).run(65)
    first, _, last = (alert for (alert,) in posts)
    assert first["labels"] == last["labels"]
    assert parse_time(last["startsAt"]) < desk.now_us < parse_time(first["endsAt"])
    assert parse_time(first["endsAt"]) < parse_time(last["endsAt"])
