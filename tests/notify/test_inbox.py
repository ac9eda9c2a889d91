"""A receiver's inbox in this process, on Apache Kafka."""

from contextlib import closing, suppress

from gridsettle.agents.notify.inbox import Inbox
from gridsettle.agents.notify.receivers import receivers_from
from gridsettle.schemas.errors import Unavailable
from gridsettle.schemas.settings import Settings
from gridsettle.schemas.wire import encode
from support import logs
from support.pipeline import until


def test_a_remade_topics_first_alerts_are_owed_and_an_unreadable_one_is_counted(
    pipeline, webhook, alerts
):
    (receiver,), counted = receivers_from(Settings(notify_to=[webhook().url])), []

    def send(names):
        logs.send_batch(pipeline, "alerts", [encode(alerts.raised(name)) for name in names])

    def deliver(inbox, last):
        """The names that were owed, once the last has been read."""

        def cases():
            with suppress(Unavailable):
                inbox.read()
            found = {x.first.alert.resource: x for x in inbox.dockets[0].cases.values()}
            return found if last in found else None

        owed = {name: case.due for name, case in until(cases, last, 30).items() if case.due}
        for entry in owed.values():
            entry.owed = False
        return "".join(owed)

    with closing(Inbox(pipeline.settings, receiver, counted.append)) as inbox:
        send("A")
        assert deliver(inbox, "A") == "A"
        logs.make_again(pipeline, "alerts")
        send("BC")
        assert deliver(inbox, "C") == "BC"
        logs.make_again(pipeline, "alerts")  # closing then saves the old place on the new topic
        send("DEF")
        logs.send_unreadable(pipeline, "alerts")
        send("G")
    with closing(Inbox(pipeline.settings, receiver, counted.append)) as inbox:
        assert deliver(inbox, "G") == "DEFG"
    assert counted == ["unread"]
