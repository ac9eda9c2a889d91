import pytest

from gridsettle.schemas.errors import Unavailable
from gridsettle.streams.kafka import broker as module
from support.pipeline import until


def test_a_member_that_never_gets_back_into_the_group_is_replaced(pipeline, monkeypatch):
    pipeline.run("topics")
    broker = module.KafkaBroker(pipeline.settings)
    until(lambda: broker.assignment()[1], "partitions")
    partitions = broker.assignment()[1]

    monkeypatch.setattr(module, "REJOIN_SECONDS", 0)  # which leaves two sessions
    broker._member.unsubscribe()
    with pytest.raises(Unavailable, match="joining afresh"):
        until(lambda: broker.assignment() is None, "it to give up", 120)
    monkeypatch.undo()
    until(lambda: broker.assignment()[1] == partitions, "its partitions again")
    broker.close()
