import random
import shutil

import pytest

from support.pipeline import gridsettle, select
from support.reconciling import columns, statement, three_hours, with_rows
from support.story import Story


class Desk:
    def __init__(self, folder, url):
        self.folder, self.ledger = folder, ("--ledger", url)

    def settle(self, story=None):
        if story:
            story.write(self.folder / "in")
        assert gridsettle("settle", self.folder / "in", *self.ledger).returncode != 2

    def reconcile(self, name, *dollars, more="", flags=()):
        if dollars or more:
            statement(self.folder / name, *dollars, more=more)
        done = with_rows("reconcile", *self.ledger, "--statement", self.folder / name, *flags)
        assert done.returncode != 2, done.stderr
        return done

    def disputes(self, *arguments):
        return with_rows("disputes", *self.ledger, *arguments)

    def states(self, *more):
        return columns(self.disputes(), "status", "claimed", "recovered", "outstanding", *more)


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("settled")
    gridsettle("settle", three_hours(folder / "in"), "--ledger", folder / "ledger.db")
    return folder


@pytest.fixture
def desk(settled, tmp_path):
    shutil.copytree(settled, tmp_path, dirs_exist_ok=True)
    return Desk(tmp_path, tmp_path / "ledger.db")


def repriced(lbmp, version=1):
    return Story().lbmp(lbmp, version=version)


def test_from_a_difference_to_its_recovery(ledger, ledger_url, tmp_path):
    desk, ours = Desk(tmp_path, ledger_url), three_hours(tmp_path / "in")
    desk.settle()
    first = desk.reconcile("iso-v1.csv", 260, 310, 360, more="UNIT,@13:00,Schedule 1,-4\n")
    from_files = with_rows("reconcile", ours, "--statement", tmp_path / "iso-v1.csv")
    assert [row | {"status": "open"} for row in from_files.rows] == first.rows
    large, small = (row["id"] for row in first.rows)
    assert large == "D-6476C5032222"  # ledgers hold it

    flags = "--status", "filed", "--deadline", "2024-06-01", "--note", "=Sent", "--who", "Ana"
    done = desk.disputes(large.lower(), small, *flags)
    assert columns(done, "status", "overdue", "note") == [("filed", "yes", "'=Sent")] * 2
    assert (done.returncode, f"overdue: {large} of UNIT, $100.00" in done.stderr) == (3, True)

    second = desk.reconcile("iso-v2.csv", 300, 360)
    assert columns(second, "id", "difference", "version", "status") == [
        (large, "60.00", "2", "filed")
    ]
    expected = [
        ("filed", "100.00", "40.00", "60.00", "version 2 mended $40.00 of $100.00; $60.00 is left"),
        ("mended", "50.00", "50.00", "0.00", "version 2 mended all $50.00"),
    ]
    assert f"{small} of UNIT is mended: version 2 mended all $50.00" in second.stderr
    history = select(ledger, "* FROM dispute_events")
    for name in ("iso-v2.csv", "iso-v1.csv"):
        assert desk.reconcile(name).rows == second.rows
        assert desk.states("outcome") == expected
    assert select(ledger, "* FROM dispute_events") == history
    assert columns(desk.disputes("--overdue"), "id") == [(large,)]

    desk.reconcile("iso-v3.csv", None, 310)
    assert desk.states()[1] == ("filed", "50.00", "0.00", "50.00")
    desk.disputes(large, "--recovered", "$100", "--status", "recovered")
    desk.reconcile("iso-v4.csv", 360)
    assert desk.states()[0] == ("recovered", "100.00", "100.00", "0.00")
    shown = " ".join(gridsettle("disputes", *desk.ledger, large).stdout.split())
    assert "Ana status open filed" in shown


def test_an_older_version_that_comes_late_raises_and_mends_nothing(desk):
    desk.reconcile("v2.csv", 360, 360)
    desk.reconcile("v1.csv", 100, 100, 360)
    assert desk.states() == [("lapsed", "360.00", "0.00", "0.00")]


def test_files_with_no_version_go_by_when_they_were_first_seen(desk):
    desk.reconcile("july.csv", 300, 360, 360)
    desk.reconcile("true-up.csv", 360, 360, 360)
    (desk.folder / "july.csv").rename(desk.folder / "old.csv")
    assert desk.reconcile("old.csv").rows == []
    assert desk.states("outcome")[0][:3] == ("mended", "60.00", "60.00")
    assert columns(desk.reconcile("old.csv", flags=["--alone"]), "status") == [("mended",)]


def test_one_that_goes_because_our_side_moved_is_not_a_recovery(desk):
    gridsettle("close", *desk.ledger, "--through", "2024-04-13", "--name", "April")
    desk.reconcile("v1.csv", 300, 360, 360)
    desk.settle(repriced(30))
    lapsed = [("lapsed", "60.00", "0.00", "0.00", "our side moved by -$60.00")]
    assert (desk.reconcile("v1.csv").rows, desk.states("outcome")) == ([], lapsed)
    at_close = desk.reconcile("v1.csv", flags=["--as-of", "April"])
    assert columns(at_close, "difference", "status") == [("60.00", "lapsed")]
    desk.settle(repriced(33, 2))  # and both sides follow a later correction
    desk.reconcile("v2.csv", 330)
    assert desk.states("outcome") == lapsed


def test_a_correction_that_moves_both_sides_mends_nothing(desk):
    desk.reconcile("v1.csv", 300, 360, 360)
    desk.settle(repriced(39))
    desk.reconcile("v2.csv", 330)
    assert desk.states() == [("open", "60.00", "0.00", "60.00")]


def test_what_is_pending_or_not_settled_is_not_yet_a_dispute(desk):
    desk.settle(Story().prices(14_400, 18_000).rtd(10, 14_400, 3600))
    more = "UNIT,@19:00,energy_balancing,7\nGHOST,@13:00,energy_balancing,5\n"
    done = desk.reconcile("v1.csv", 360, 360, 360, None, 300, more=more)
    assert (columns(done, "status"), desk.states()) == ([("pending",)] * 3, [])
    from_files = with_rows("reconcile", desk.folder / "in", "--statement", desk.folder / "v1.csv")
    assert from_files.rows == done.rows
    desk.settle(Story().meter(10, 14_400, 18_000))
    desk.reconcile("v1.csv")
    assert desk.states() == [("open", "60.00", "0.00", "60.00")]
    desk.settle(Story().lbmp(None, 14_400, 18_000, version=1, void=True))
    assert "1 dispute(s) stay as they were" in desk.reconcile("v1.csv").stderr
    assert desk.states() == [("open", "60.00", "0.00", "60.00")]


def test_a_mended_mapping_is_not_a_recovery_and_counts_nothing_twice(desk):
    def mapped(text):
        (desk.folder / "m.toml").write_text(f"[statement]\n{text}")
        desk.reconcile("iso.csv", flags=["--mapping", desk.folder / "m.toml"])
        return sorted(desk.states())

    desk.reconcile("iso.csv", -300, -360, -360)
    lapsed = [("lapsed", "720.00", "0.00", "0.00")] * 2
    assert mapped("sign = -1") == [*lapsed, ("open", "60.00", "0.00", "60.00")]
    by_day = mapped('sign = -1\nlevel = "day"')
    assert [row[0] for row in by_day] == ["lapsed"] * 3 + ["open"]
    assert mapped("sign = -1") == sorted(by_day)


def test_a_statement_by_other_periods_is_not_recorded_until_the_first_is_forgotten(desk):
    desk.reconcile("hours.csv", 300, 360, 360)
    done = desk.reconcile("day.csv", more="UNIT,@,energy_balancing,1020\n")
    assert (columns(done, "difference"), "not recorded" in done.stderr) == ([("60.00",)], True)
    assert desk.states("period") == [("open", "60.00", "0.00", "60.00", "hour")]
    desk.disputes("--forget-statement", desk.folder / "hours.csv")
    desk.reconcile("day.csv")
    assert columns(desk.disputes(), "status", "period") == [("open", "day"), ("lapsed", "hour")]


def test_lines_that_a_statement_may_not_speak_of_are_listed_but_not_raised(desk):
    desk.settle(Story(name="OTHER").register(participant="BETA").steady(10, 10))
    done = desk.reconcile("iso.csv", 360, 360, "lots")
    assert (len(done.rows), desk.states()) == (2, [])
    assert "nothing of BETA's" in done.stderr
    done = desk.reconcile("codes.csv", more="UNIT,@13:00,404,360\n")
    assert ("no code of the statement is mapped" in done.stderr, desk.states()) == (True, [])


def test_versions_in_any_order_leave_the_same_amount_outstanding(desk):
    rng, newest = random.Random(5), {}
    for version in (1, 2, 3, 4):
        dollars = [rng.choice([300, 340, 360] + [None] * (version > 1)) for _ in range(3)]
        statement(desk.folder / f"v{version}.csv", *dollars)
        newest |= {hour: each for hour, each in enumerate(dollars) if each}
    for version in (3, 1, 4, 2, 1, 3):
        desk.reconcile(f"v{version}.csv")
    assert sum(float(row[3]) for row in desk.states()) == 1080 - sum(newest.values())


def test_monthly_items_from_the_ledger_are_as_from_files(books, tmp_path):
    books.add("voltage-support", month="2025-07", tested_mvar=120, sells_capacity=True)
    folder, ledger = books.write(), ("--ledger", tmp_path / "ledger.db")
    gridsettle("settle", Story().prices().steady(10, 10).write(folder), *ledger)
    iso = tmp_path / "iso.csv"
    iso.write_text(
        "resource,start,charge,amount,tested_mvar\nunit,2025-07-31,voltage_support,19595,60\n"
    )
    runs = [with_rows("reconcile", *x, "--statement", iso) for x in ([folder], ledger)]
    expected = [("tested_mvar: ours 120, ISO's 60, explains $19,595.00",)]
    assert columns(runs[0], "why") == expected
    assert [row | {"status": "open"} for row in runs[0].rows] == runs[1].rows
    assert runs[0].stderr.splitlines()[0] == runs[1].stderr.splitlines()[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--note", "x"], "give the id"),
        (["D-0", "--note", "x"], "no dispute 'D-0'"),
        (["D-0", "--status", "won"], "--status: 'won' is not one of open"),
        (["D-0", "--recovered", "1,5"], "--recovered '1,5': give dollars"),
        (["D-0", "--deadline", "soon"], "--deadline: "),
        (["--forget-statement", "x.csv"], "no statement named 'x.csv'"),
    ],
)
def test_a_bad_request_says_why(settled, arguments, message):
    done = gridsettle("disputes", "--ledger", settled / "ledger.db", *arguments)
    assert (done.returncode, message in done.stderr) == (2, True), done.stderr
