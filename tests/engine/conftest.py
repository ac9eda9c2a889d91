from decimal import Decimal

import pytest

from support.desk import Desk
from support.pipeline import latest
from support.story import Story
from support.world import World


class Stream(World):
    """One worker, and a resource whose records go straight to it."""

    def story(self, name="UNIT", hour="2024-04-13T17:00:00Z"):
        return Story(hour, name, self.send)

    def lines(self, charge):
        """Every revision, in the order published."""
        latest(self.values("charges"))
        return [line for line in self.messages("charges") if line["charge"] == charge]

    def amounts(self, charge="energy_balancing"):
        return [line["amount"] for line in self.lines(charge)]

    def rejections(self):
        return [(each["topic"].split(".")[1], each["code"]) for each in self.messages("rejected")]

    def total(self, name):
        lines = latest(self.values("charges")).values()
        return sum(Decimal(line["amount"]) for line in lines if line["resource"] == name)

    def keys(self, pattern):
        return sorted(key.decode() for key in self.store.client.keys(f"gridsettle:{pattern}"))

    def wait_days(self, days):
        self.step(days * 86_400)
        self.finish()

    def periods(self):
        return sorted(latest(self.values("periods")).values(), key=lambda period: period["start"])


@pytest.fixture
def make_stream(store_client):
    return lambda **settings: Stream(store_client, **{"partitions": 1} | settings)


@pytest.fixture
def stream(make_stream):
    return make_stream()


@pytest.fixture
def unit(stream):
    return stream.story().register().prices(0, 7200)


@pytest.fixture
def desk(make_stream):
    return lambda *arguments, **alerts: Desk(make_stream, *arguments, **alerts)
