import multiprocessing

import pytest

from gridsettle.analysis.parallel import settle_in_parallel
from gridsettle.analysis.settle import settle
from gridsettle.console.simulator.run import Simulation
from gridsettle.schemas.errors import CannotRun
from gridsettle.tariff.parameters import Rulebook


def test_three_processes_give_the_lines_and_pending_hours_of_one():
    inputs, parameters = Simulation(hours=4, families=True).whole(), {"families": "all"}
    inputs.records = [item for item in inputs.records if getattr(item[1], "ptid", 0) != 61752]
    alone, shared = settle(inputs, Rulebook(parameters)), settle_in_parallel(inputs, parameters, 3)
    assert alone.lines
    assert alone.pending
    assert (shared.lines, shared.periods) == (alone.lines, alone.periods)


def test_a_share_may_be_empty():
    inputs = Simulation(1, hours=1).whole()
    assert settle_in_parallel(inputs, {}, 2).lines == settle(inputs, Rulebook()).lines != []


def test_a_process_that_dies_ends_the_run_instead_of_leaving_out_its_resources():
    def kill_one(*_):
        multiprocessing.active_children()[0].kill()

    with pytest.raises(CannotRun, match="has stopped"):
        settle_in_parallel(Simulation(hours=1).whole(), {}, 2, kill_one)
    assert not multiprocessing.active_children()
