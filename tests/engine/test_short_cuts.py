"""Files are settled with less work than a worker does. That must change no line and no period."""

import random

import pytest

from gridsettle.analysis import settle as settling
from gridsettle.analysis.bill import Bill
from gridsettle.schemas.settings import AlertSettings
from gridsettle.tariff.parameters import Rulebook
from support.scenario import Scenario
from support.story import Story


def in_full(inputs, rulebook):
    """With alerts, every hour is kept and each interval is closed and reported by itself."""
    bill = Bill()
    bill.add(settling.settle_outputs(inputs, rulebook, AlertSettings()))
    return bill


def standing(bill):
    lines = [(x.id, x.amount, x.end, x.flags, x.determinants) for x in bill.lines]
    periods = [(x.id, x.state, x.total, x.missing, x.pending, x.flags) for x in bill.periods]
    return lines, periods


@pytest.mark.parametrize("seed", range(12))
def test_any_history_gives_the_same_bill(seed, monkeypatch):
    families, story = seed % 3 == 1, Story()
    scenario = Scenario(random.Random(seed), 10, 2, families=families, plant=seed % 2 == 1)
    story.records = [item[1:] for item in scenario.records]
    inputs, rulebook = story.inputs(), Rulebook({"families": "all"} if families else {})
    expected = standing(in_full(inputs, rulebook))
    if seed % 4 == 2:  # so that some hours are stored, and loaded again
        monkeypatch.setattr(settling, "STEPS_PER_SAVE", 5)
    assert standing(settling.settle(inputs, rulebook)) == expected
    assert expected[0]


def unit_for(hours, **registration):
    story = Story().register(**registration)
    for start in range(0, hours * 3600, 3600):
        story.lbmp(30, start, start + 3600).regulation_price(6, start, start + 3600)
        story.regulation_price(12, start, start + 3600, "day_ahead")
    return story


def test_a_penalty_limit_carries_across_hours_with_no_interval():
    story = unit_for(9).meter(20, 0, 9 * 3600, 60)
    for hour in (0, 1, 2, 6, 7, 8):
        story.rtd(100, hour * 3600 + 3300, 300)
    inputs = story.inputs()
    bill = settling.settle(inputs, Rulebook())
    limits = [x.determinants["penalty_limit_mw"] for x in bill.lines if "undergen" in x.charge]
    assert [float(x) for x in limits] == sorted({float(x) for x in limits})
    assert standing(bill) == standing(in_full(inputs, Rulebook()))


def test_one_sample_holds_for_many_hours():
    story = unit_for(9, hold_seconds=86_400).meter(20, 0, 1).meter(20, 9 * 3600, 9 * 3600 + 1)
    for start in range(0, 9 * 3600, 900):
        story.rtd(20, start, 900)
    totals = settling.settle(story.inputs(), Rulebook()).totals_cents()
    assert totals == {("UNIT", "energy_balancing"): 9 * 20 * 30 * 100}


def test_settled_hours_are_not_stored(monkeypatch):
    story, stored = unit_for(30).meter(20, 0, 30 * 3600, 6), []
    for start in range(0, 30 * 3600, 900):
        story.rtd(20, start, 900)
    monkeypatch.setattr(settling, "HOURS_IN_MEMORY", 5)
    monkeypatch.setattr(settling.ScratchStore, "apply", lambda _, changes: stored.append(changes))
    assert len(settling.settle(story.inputs(), Rulebook()).periods) == 30
    assert stored == []
