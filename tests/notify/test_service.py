"""`gridsettle notify` as a process, on real servers."""

import time
from contextlib import closing
from datetime import UTC, datetime, timedelta

import msgspec
from confluent_kafka import Consumer, TopicPartition

from gridsettle.schemas.settings import Settings
from gridsettle.schemas.times import HOUR_US, SECOND_US, hour_of, time_text
from gridsettle.streams.clock import wall_clock_us
from gridsettle.streams.ledger.actions import record_action
from gridsettle.streams.ledger.database import Ledger
from support.pipeline import until
from support.story import Story


def start(pipeline, *flags, **settings):
    return pipeline.start("notify", "notify_port", *flags, **settings)


def publish(pipeline, *alerts):
    pipeline.send("alerts", *map(msgspec.to_builtins, alerts))


def test_two_units_that_trip_15_s_apart_are_each_named_once_everywhere(
    pipeline, webhook, mailbox, alertmanager
):
    hook, worker = webhook(), pipeline.start_worker()
    flags = "--to", hook.url, "--to", mailbox.url, "--alertmanager", alertmanager.url
    notifier = start(pipeline, *flags, dashboard_url="https://desk.example.com/").wait_ready()
    worker.wait_ready()

    origin_us, queued = hour_of(wall_clock_us()) - HOUR_US, []
    now = (wall_clock_us() - origin_us) // SECOND_US // 6 * 6
    first = (now - 60) // 300 * 300
    trips = {"RAVEN 1": now - 6, "HERON_2": now + 9}
    units = [Story(time_text(origin_us), name, lambda *sent: queued.append(sent)) for name in trips]

    def flush():
        for topic in dict.fromkeys(topic for topic, _ in queued):
            pipeline.send(topic, *(message for its, message in queued if its == topic))
        queued.clear()

    def play(start, end):
        for unit in units:
            unit.meter(lambda at, trip=trips[unit.name]: 150 * (at < trip), start, end, every=3)
        flush()

    units[0].prices(0, 3 * 3600)
    for unit in units:
        unit.register().rtd(150, first).rtd(150, first + 300).rtd(150, first + 600)
    play(first, now + 3)
    for second in range(now + 3, now + 21, 3):
        time.sleep(max(0, (origin_us - wall_clock_us()) / SECOND_US + second))
        play(second, second + 1)

    def told():
        pages = [body["alerts"] for body in alertmanager.pager.bodies]
        return (
            [body for body in hook.bodies if body["kind"] == "unit_trip"],
            [mail for mail in mailbox if mail["Subject"].startswith("Unit trip")],
            [page for page in pages if page[0]["labels"]["alertname"] == "unit_trip"],
        )

    until(lambda: all(len(each) >= 2 for each in told()), "both trips, everywhere")
    assert notifier.stop() == 0
    posts, mails, pages = told()
    assert [(post["resource"], post["mw"]) for post in posts] == [(name, "150") for name in trips]
    assert posts[0]["link"] == "https://desk.example.com/#resource=RAVEN%201"
    assert [[each["labels"]["resource"] for each in page] for page in pages] == [[x] for x in trips]
    for name, post, mail, (page,) in zip(trips, posts, mails, pages, strict=True):
        cost = -float(post["dollars_per_hour"])
        headline = f"Unit trip: {name}, 150 MW short, losing ${cost:,.0f} an hour"
        assert cost > 0
        assert post["text"].splitlines()[0] == mail["Subject"] == headline
        assert page["annotations"]["summary"] == headline
        assert "tell the ISO" in mail.get_content()
        assert post["link"] in mail.get_content()


def test_a_kill_loses_nothing_and_dead_receivers_hold_up_nobody(
    pipeline, webhook, mailbox, alerts, tmp_path
):
    good, failing, hanging = webhook(), webhook(), webhook()
    failing.status, hanging.status = 503, None
    old, over = alerts.raised("OLD", second=-7200), alerts.raised("OVER", second=-60)
    publish(pipeline, old, over, alerts.cleared(over))
    mailbox.refuses = True
    addresses = [hanging.url, failing.url, mailbox.url, good.url]
    (tmp_path / "to").write_text("\n".join(addresses))
    settings = {"notify_to_file": tmp_path / "to", "ledger": tmp_path / "absent.db"}
    first = start(pipeline, **settings).wait_ready()

    a, b = alerts.raised("A"), alerts.raised("B")
    pipeline.send("alerts", b"not an alert")
    publish(pipeline, alerts.cleared(old), a, a)
    until(lambda: good.bodies and failing.attempts > 1 and hanging.attempts, "A, and a retry")
    groups = [
        each.group_id
        for each in pipeline.admin.list_consumer_groups().result().valid
        if each.group_id.startswith(pipeline.prefix)
    ]
    assert len(groups) == 4
    assert all(group.startswith(f"{pipeline.prefix}.notify.") for group in groups)

    def has_recorded_all(group):
        options = {"bootstrap.servers": pipeline.kafka.address, "group.id": group}
        with closing(Consumer(options)) as consumer:
            asked = [TopicPartition(f"{pipeline.prefix}.alerts", n) for n in range(3)]
            found = consumer.committed(asked, 30)
        return sum(x.offset for x in found) == 7 and all("[]" in x.metadata for x in found)

    until(lambda: any(map(has_recorded_all, groups)), "the bookmark")
    shown = first.get("/metrics")[1] + first.get("/readyz")[1]
    first.process.kill()
    publish(pipeline, b, alerts.cleared(a))
    failing.status = hanging.status = 200
    second = start(pipeline, **settings)

    wanted = [("A", "cleared"), ("A", "raised"), ("B", "raised")]
    until(lambda: all(len(x.bodies) >= 3 for x in (good, failing, hanging)), "what was owed")
    assert second.stop() == 0
    for hook in (good, failing, hanging):
        assert sorted(hook.heard()) == wanted
        assert hook.heard().index(wanted[1]) < hook.heard().index(wanted[0])
    assert "HTTP 503" in first.log
    assert "shelved or not" in first.log
    assert "gridsettle_notify_shelf_known 0.0" in shown
    assert 'outcome="unread"' in shown
    assert "s3cret" not in first.log + second.log + " ".join(groups) + shown


def test_routes_storms_and_the_shelf(pipeline, webhook, alertmanager, alerts, tmp_path):
    everything, acme = webhook(), webhook()
    (tmp_path / "notify.toml").write_text(
        f'notify_to = ["{everything.url}"]\nalertmanager = ["{alertmanager.url}"]\n'
        f'[receivers.acme]\nurl = "{acme.url}"\nkinds = ["unit_trip"]\nparticipants = ["ACME"]\n'
    )
    quiet, loud = (alerts.raised(name, participant=name) for name in ("QUIET", "ACME"))
    ledger = Ledger(Settings(ledger=str(tmp_path / "ledger.db")))
    ledger.migrate()

    def act(action, alert):
        now = datetime.now(UTC)
        until_time = now + timedelta(hours=1) if action == "shelve" else None
        with ledger.annotating() as connection:
            record_action(connection, msgspec.to_builtins(alert), action, "Kim", now, until_time)

    def firing_trips():
        labels = [each["labels"] for each in alertmanager.firing()]
        return sorted(each["resource"] for each in labels if each["alertname"] == "unit_trip")

    act("shelve", quiet)
    notifier = start(pipeline, "--config", tmp_path / "notify.toml", ledger=ledger.name)
    notifier.wait_ready()
    storm = [alerts.raised(f"U{n}", "stale_telemetry", participant="ACME") for n in range(200)]
    publish(pipeline, quiet, *storm, loud)
    until(lambda: any("folded" in body for body in everything.bodies), "the storm")
    until(lambda: ("ACME", "raised") in everything.heard() and acme.bodies, "the trip")
    until(lambda: len(alertmanager.firing()) == 201, "all but what is shelved")
    assert firing_trips() == ["ACME"]
    assert ("QUIET", "raised") not in everything.heard()

    act("shelve", loud)
    act("unshelve", quiet)
    until(lambda: firing_trips() == ["QUIET"], "the two to change places")
    publish(pipeline, alerts.cleared(loud), alerts.cleared(quiet))
    until(lambda: ("QUIET", "cleared") in everything.heard() and not firing_trips(), "the end")
    assert notifier.stop() == 0
    ledger.close()
    trips = [(x["resource"], x["state"]) for x in everything.bodies if x["kind"] == "unit_trip"]
    assert trips == [("ACME", "raised"), ("QUIET", "raised"), ("QUIET", "cleared")]
    assert acme.heard() == [("ACME", "raised")]
