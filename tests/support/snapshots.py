"""What the engine gives for awkward input under each family, era and reading.

`make snapshots` writes them. Do that only for a change that is meant to move a line, and read the
difference: a digest says that a charge has moved, and its examples usually show how.
"""

import hashlib
import json
import random
from collections import defaultdict
from decimal import Decimal
from pathlib import Path

import msgspec

from gridsettle.schemas.outputs import ChargeLine

from .pipeline import latest
from .scenario import Scenario
from .story import Story

FOLDER = Path(__file__).parents[1] / "snapshots"
ALL = {"families": "all"}
# The last few bring the charges that the first lack.
SEEDS = (*range(20), 22, 44, 73, 83, 90, 106)
READINGS = {
    "today": ALL,
    "core-only": {},
    "earlier-rules": ALL | {"earlier_rules": True},
    "performance-charge": {"earlier_rules": True, "performance_charge_reinstated": True},
    "other-readings": ALL
    | {
        "deviation_basis": "penalty_limit",
        "performance_errors": "mean",
        "missing_day_ahead": "pending",
        "day_ahead_curve_fallback": True,
        "payment_scaling_factor": "0.25",
    },
}


def story_of(seed):
    story = Story()
    scenario = Scenario(random.Random(seed), 2, resources=4, families=True)
    story.records = [(topic, message) for _, topic, message in scenario.records]
    return story


def outputs_of(reading, seeds):
    """The last revision of each line, interval and period."""
    for seed in seeds:
        outputs = story_of(seed).settle(**READINGS[reading]).outputs
        for topic in ("charges", "intervals", "periods"):
            found = latest(msgspec.json.encode(each) for each in outputs if each.topic == topic)
            yield from ((topic, message) for _, message in sorted(found.items()))


def snapshot(reading):
    """A line for each charge, then an example of each set of determinants that it has."""
    groups, examples = defaultdict(list), {}
    for topic, message in outputs_of(reading, SEEDS):
        for name in ("release", "parameters"):  # what made it, and not what it says
            message.pop(name, None)
        groups[message.get("charge", topic)].append(message)
        if topic == ChargeLine.topic and message["determinants"]:
            names = (name for name in message["determinants"] if not name.startswith("part_"))
            examples.setdefault((message["charge"], message["section"], *names), message)
    rows = [
        {
            "of": name,
            "count": len(messages),
            "total": str(sum(Decimal(each.get("amount", 0)) for each in messages)),
            "sha256": hashlib.sha256(json.dumps(messages).encode()).hexdigest(),
        }
        for name, messages in sorted(groups.items())
    ]
    return "".join(
        f"{json.dumps(row)}\n" for row in rows + [x for _, x in sorted(examples.items())]
    )


if __name__ == "__main__":
    for name in READINGS:
        (FOLDER / f"{name}.jsonl").write_text(snapshot(name))
