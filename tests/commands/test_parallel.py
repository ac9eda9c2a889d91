import multiprocessing

import pytest

from gridsettle.analysis.booking import settle_into
from gridsettle.analysis.parallel import outputs_in_parallel, settle_in_parallel
from gridsettle.analysis.settle import settle, settle_outputs
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.errors import CannotRun
from gridsettle.schemas.settings import AlertSettings
from gridsettle.streams.files.reading import read_files
from gridsettle.streams.ledger.restating import Restating
from gridsettle.tariff.parameters import Rulebook


def read(folder, simulation):
    simulation.write(folder)
    return read_files([folder])


def test_three_processes_give_the_lines_and_pending_hours_of_one(tmp_path):
    Simulation(hours=4, families=True).write(tmp_path)
    prices = tmp_path / "lbmp.csv"
    prices.write_text("".join(x for x in prices.read_text().splitlines(True) if "61752" not in x))
    source, rulebook = read_files([tmp_path]), Rulebook({"families": "all"})
    alone, shared = settle(source, rulebook), settle_in_parallel(source, rulebook, 3)
    assert alone.lines
    assert alone.pending
    assert (shared.lines, shared.periods) == (alone.lines, alone.periods)


def test_a_share_has_its_resources_under_every_spelling(tmp_path):
    expected = settle(read(tmp_path, Simulation(3, hours=2)), Rulebook()).lines
    for name in ("meter.csv", "rtd.csv"):
        head, *rows = (tmp_path / name).read_text().splitlines(True)
        respelt = (name.lower() + "," + rest for name, rest in (x.split(",", 1) for x in rows))
        (tmp_path / name).write_text(head + "".join(respelt))
    source = read_files([tmp_path])
    assert any("was taken for" in note for note in source.findings.notes)
    assert settle_in_parallel(source, Rulebook(), 2).lines == expected != []


def test_there_may_be_more_processes_than_resources(tmp_path):
    source = read(tmp_path, Simulation(1, hours=1))
    assert settle_in_parallel(source, Rulebook(), 2).lines == settle(source, Rulebook()).lines != []


def test_interval_results_come_back_for_the_resources_named(tmp_path):
    source = read(tmp_path, Simulation(3, hours=1))
    name = min(source.names().registered)
    shared = settle_in_parallel(source, Rulebook(), 2, intervals_of=frozenset([name]))
    outputs = settle_outputs(source, Rulebook())
    expected = [x for x in outputs if x.topic == "intervals" and x.resource == name]
    assert list(shared.each_interval()) == expected != []


def test_each_resources_outputs_come_back_whole_and_in_order(tmp_path):
    source, alerts = read(tmp_path, Simulation(hours=6)), AlertSettings()
    alone, shared = (
        sorted(outputs, key=lambda each: each.resource)
        for outputs in (
            settle_outputs(source, Rulebook(), alerts),
            outputs_in_parallel(source, Rulebook(), alerts, 2),
        )
    )
    assert {each.topic for each in alone} == {"charges", "intervals", "periods", "alerts"}
    assert any(getattr(each, "loss", None) for each in alone)
    assert shared == alone


def test_no_process_is_left_when_booking_fails(tmp_path, ledger, monkeypatch):
    monkeypatch.setattr(Restating, "add", lambda *_: 1 / 0)
    source = read(tmp_path, Simulation(hours=24))
    with pytest.raises(ZeroDivisionError) as kept:  # its frames live on, as they do at an exit
        settle_into(ledger, source, Rulebook(), AlertSettings(), processes=2)
    assert kept.traceback
    assert not multiprocessing.active_children()


def test_a_process_that_dies_ends_the_run_instead_of_leaving_out_its_resources(tmp_path):
    def kill_all(*_):
        for child in multiprocessing.active_children():
            child.kill()

    with pytest.raises(CannotRun, match="has stopped"):
        settle_in_parallel(read(tmp_path, Simulation(hours=24)), Rulebook(), 2, kill_all)
    assert not multiprocessing.active_children()
