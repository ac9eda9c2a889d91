import pytest

from gridsettle.schemas.times import parse_time
from support.pipeline import amounts, latest
from support.story import Story
from support.world import World


class Live(World):
    """One worker and one resource, on a clock that keeps pace with the story."""

    def __init__(self, client, **settings):
        super().__init__(client, partitions=1, **settings)
        self.unit = Story(send=self.send).register()
        self.unit.lbmp(25, 0, 7200, "day_ahead").regulation_price(6, -3600, 7200)
        self.unit.regulation_price(12, 0, 7200, "day_ahead")
        self.at(0)

    def at(self, second):
        self.now_us = max(self.now_us * bool(self.members), int(parse_time(self.unit.at(second))))
        self.catch_up()
        return self

    def second(self, text):
        return (parse_time(text) - parse_time(self.unit.at(0))) / 1e6

    def energy(self):
        """Each interval's start and end in seconds, and its dollars: $3 a MW in five minutes."""
        return sorted(
            (self.second(start), self.second(end), amount)
            for (_, charge, start, end), amount in amounts(self.values("charges")).items()
            if charge == "energy_balancing"
        )

    def intervals(self):
        found = (
            x for x in latest(self.values("intervals")).values() if "withdrawn" not in x["flags"]
        )
        return sorted((self.second(x["start"]), self.second(x["end"])) for x in found)

    def periods(self):
        return sorted(latest(self.values("periods")).values(), key=lambda period: period["start"])


@pytest.fixture
def live(store_client):
    return lambda **settings: Live(store_client, **settings)
