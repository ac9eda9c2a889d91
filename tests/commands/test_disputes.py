import random
import shutil

import pytest

from gridsettle.streams.ledger import iso_statements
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


def fill_the_day(desk):
    """Its first and last hours, with nothing due."""
    for start in (-13 * 3600, 10 * 3600):
        desk.settle(Story().prices(start, start + 3600).steady(0, 0, start, start + 3600))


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
    desk.disputes(large, "--recovered", "70")
    assert desk.states()[0] == ("filed", "100.00", "70.00", "30.00")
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
    desk.settle(repriced(30, 3))
    desk.reconcile("v2.csv")
    assert desk.states() == [("open", "60.00", "0.00", "-30.00")]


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

    fill_the_day(desk)
    desk.reconcile("iso.csv", -300, -360, -360)
    lapsed = [("lapsed", "720.00", "0.00", "0.00")] * 2
    assert mapped("sign = -1") == [*lapsed, ("open", "60.00", "0.00", "60.00")]
    by_day = mapped('sign = -1\nlevel = "day"')
    assert [row[0] for row in by_day] == ["lapsed"] * 3 + ["open"]
    assert mapped("sign = -1") == sorted(by_day)


def test_only_what_a_rebill_moved_is_recovered_when_the_mapping_is_mended_after_it(desk):
    desk.reconcile("iso/v1.csv", -300, -360, -360)
    desk.reconcile("iso/v2.csv", -340, -360, -360)
    (desk.folder / "iso/mapping.toml").write_text("[statement]\nsign = -1")
    desk.reconcile("iso")
    assert [row[::2] for row in desk.states()] == [("open", "40.00"), *[("lapsed", "0.00")] * 2]


def test_a_file_that_was_taken_back_recovers_nothing(desk):
    desk.reconcile("wrong.csv", 1, 360, 360)
    desk.reconcile("other-day.csv", more="UNIT,4/14/2024 13:00,energy_balancing,0\n")
    desk.disputes("--forget-statement", desk.folder / "wrong.csv")
    desk.reconcile("right.csv", 300, 360, 360)
    assert desk.states() == [("open", "60.00", "0.00", "60.00")]
    desk.reconcile("true-up.csv", 360)
    assert desk.states() == [("mended", "60.00", "60.00", "0.00")]


def test_a_charge_that_a_whole_rebill_drops_is_mended(desk):
    desk.reconcile("iso/v1.csv", 360, 360, 360, more="UNIT,@14:00,undergeneration,-50\n")
    desk.reconcile("iso/v2.csv", 360, 360, 360)
    assert desk.states() == [("open", "50.00", "0.00", "50.00")]
    (desk.folder / "iso/mapping.toml").write_text('[statement]\nrebills = "days"')
    desk.reconcile("iso")
    assert desk.states() == [("mended", "50.00", "50.00", "0.00")]


def test_a_statement_by_other_periods_is_not_recorded_until_the_first_is_forgotten(desk):
    fill_the_day(desk)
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


def test_a_day_or_a_charge_that_no_statement_has_is_not_raised(desk):
    desk.settle(Story().award(energy_mw=10))
    around = "UNIT,4/12/2024 13:00,energy_balancing,0\nUNIT,4/14/2024 13:00,energy_balancing,0\n"
    assert "nothing on their days" in desk.reconcile("a.csv", more=around).stderr
    assert "no energy_day_ahead at all" in desk.reconcile("b.csv", 0, 360, 360).stderr
    assert desk.states() == []


def test_one_interval_that_is_billed_again_by_itself(desk):
    def write(name, amounts):
        rows = (f"UNIT,4/13/2024 {m // 60}:{m % 60:02},energy_balancing,{x}\n" for m, x in amounts)
        (desk.folder / name).write_text("Unit,Interval Ending,charge,amount\n" + "".join(rows))
        return columns(desk.reconcile(name), "interval_end", "difference")

    first = [(minute, 20 if minute == 840 else 30) for minute in range(785, 965, 5)]
    assert write("v1.csv", first) == [("2024-04-13 14:00 EDT", "10.00")]
    assert write("v2.csv", [(840, 30)]) == []
    assert desk.states("period") == [("mended", "10.00", "10.00", "0.00", "interval ending")]


def test_a_run_that_another_overtakes_records_nothing(desk, monkeypatch):
    def after_another_run(amounts):
        monkeypatch.undo()
        desk.reconcile("v2.csv", 360, 360, 360)
        return iso_statements.packed(amounts)

    monkeypatch.setattr(iso_statements, "packed", after_another_run)
    older = statement(desk.folder / "v1.csv", 300, 360, 360)
    done = gridsettle("reconcile", *desk.ledger, "--statement", older)
    assert (done.returncode, "Run this again" in done.stderr, desk.states()) == (2, True, [])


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


def mapped(desk, rebills):
    (path := desk.folder / "m.toml").write_text(f'[statement]\nrebills = "{rebills}"')
    return "--mapping", path


def test_an_amount_for_more_time_than_our_records_span_is_not_raised(desk):
    done = desk.reconcile("day.csv", more="UNIT,@,energy_balancing,8640\n")
    assert (columns(done, "status"), desk.states()) == ([("pending",)], [])
    desk.disputes("--forget-statement", desk.folder / "day.csv")
    done = desk.reconcile("hours.csv", 360, 360, 360, more="UNIT,@12:00,energy_balancing,360\n")
    assert (columns(done, "status"), desk.states()) == ([("pending",)], [])


@pytest.mark.parametrize("version", ["", "-v1"])
def test_two_files_of_one_version_are_its_parts_whenever_they_come(desk, version):
    flags = mapped(desk, "days")
    desk.reconcile(f"energy{version}.csv", 300, 360, 360, flags=flags)
    done = desk.reconcile(f"fees{version}.csv", more="UNIT,@13:00,Schedule 1,-4\n", flags=flags)
    assert (columns(done, "difference"), "move" in done.stderr) == ([("60.00",)], False)


def test_differences_add_up_across_runs_and_a_renamed_file_counts_once(desk):
    flags = mapped(desk, "differences")
    desk.reconcile("iso.csv", 260, 360, 360, flags=flags)
    desk.reconcile("iso-v1.csv", 260, 360, 360, flags=flags)
    desk.reconcile("a-v2.csv", 60, flags=flags)
    assert desk.reconcile("b-v2.csv", 40, flags=flags).rows == []
    assert desk.states() == [("mended", "100.00", "100.00", "0.00")]


def test_a_file_may_grow_but_one_that_has_changed_is_no_recovery(desk):
    desk.reconcile("iso.csv", 36, 360)
    desk.reconcile("iso.csv", 36, 360, 360)
    assert desk.states() == [
        ("open", "324.00", "0.00", "324.00"),
        ("lapsed", "360.00", "0.00", "0.00"),
    ]
    done = desk.reconcile("iso.csv", 360, 360, 360)
    assert (done.returncode, "not recorded" in done.stderr, done.rows) == (3, True, [])
    desk.disputes("--forget-statement", desk.folder / "iso.csv")
    desk.reconcile("iso.csv")
    assert [row[::2] for row in desk.states()] == [("lapsed", "0.00")] * 2


def test_a_rebill_may_spell_a_charge_in_another_way(desk):
    desk.reconcile("iso/v1.csv", 260, 360, 360)
    desk.reconcile("iso/v2.csv", more="UNIT,@13:00,Energy Balancing,360\n")
    assert desk.states() == [("mended", "100.00", "100.00", "0.00")]
    assert with_rows("reconcile", desk.folder / "in", "--statement", desk.folder / "iso").rows == []


def test_a_recovery_outlives_a_later_move_of_ours_but_not_its_statements(desk):
    desk.reconcile("v1.csv", 260, 360, 360)
    desk.reconcile("v2.csv", 360)
    desk.settle(repriced(48))
    for _ in range(2):
        desk.reconcile("v2.csv")
        assert desk.states() == [("open", "100.00", "100.00", "120.00")]
    for name in ("v1.csv", "v2.csv"):
        desk.disputes("--forget-statement", desk.folder / name)
    assert desk.states() == [("lapsed", "100.00", "0.00", "0.00")]


@pytest.mark.parametrize("status", ["withdrawn", "denied"])
def test_a_dispute_that_was_over_opens_again_if_the_iso_widens_the_gap(desk, status):
    ((id_,),) = columns(desk.reconcile("v1.csv", 359, 360, 360), "id")
    desk.disputes(id_, "--status", status)
    assert columns(desk.reconcile("v2.csv", 359.5), "status") == [(status,)]
    desk.reconcile("v3.csv", 60)
    assert desk.states() == [("open", "1.00", "0.00", "300.00")]


def test_a_later_file_with_no_version_is_not_outranked_in_silence(desk):
    desk.reconcile("v1.csv", 360, 360, 360)
    done = desk.reconcile("final.csv", 300, 360, 360)
    assert (done.returncode, "final.csv has no version, so 1 of" in done.stderr) == (3, True)


@pytest.mark.parametrize("command", ["reconcile", "calibrate"])
def test_a_report_may_lie_among_the_files_but_never_replaces_one(desk, command):
    ours, theirs = desk.folder / "in", desk.folder / "iso"
    statement(theirs / "v1.csv", -300, -360, -360)
    statement(theirs / "v2.csv", -360)
    (theirs / "mapping.toml").write_text("[statement]\nsign = -1")

    def status(out):
        return gridsettle(command, ours, "--statement", theirs, "--out", out).returncode

    files = [theirs / "v2.csv", next(ours.glob("meter*"))]
    before = [file.read_bytes() for file in files]
    assert [status(file) for file in files] == [2, 2]
    assert [file.read_bytes() for file in files] == before
    assert [status(out) for out in [theirs / "report.csv"] * 2] == [0, 0]
