import csv
import io
import re

import openpyxl
import pytest

from support.pipeline import gridsettle
from support.story import unit


def reconcile(folder, statement, *arguments, mapping=""):
    (folder / "iso.csv").write_text(statement.replace("@", "4/13/2024 "))
    (folder / "mapping.toml").write_text(mapping)
    done = gridsettle(
        "reconcile", folder, "--statement", folder / "iso.csv", "--out", "-", *arguments
    )
    done.rows = list(csv.DictReader(io.StringIO(done.stdout)))
    done.found = [(row["charge"], row["difference"], row["why"]) for row in done.rows]
    return done


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_it_finds_exactly_the_errors_planted_in_a_simulated_statement(tmp_path, seed):
    ours, theirs, out = tmp_path / "in", tmp_path / "iso.xlsx", tmp_path / "dispute.xlsx"
    made = gridsettle("simulate", ours, "--hours", 4, "--seed", seed, "--statement", theirs)
    planted = re.findall(r"^  (\S+)  (.+)  (\w+): (.+)$", made.stdout, re.MULTILINE)
    done = gridsettle("reconcile", ours, "--statement", theirs, "--threshold", 0, "--out", out)
    assert (done.returncode, len(planted)) == (3, 5), done.stderr

    book = openpyxl.load_workbook(out)
    rows = list(book["Differences"].values)[1:]
    expected = {"left out": ("ours only", None), "billed twice": ("both", None)}
    assert sorted(
        (row[1], str(row[2])[:16], row[3], row[7], row[8] or None) for row in rows
    ) == sorted(
        (name, time[:16], charge, *expected.get(what, ("both", what)))
        for name, time, charge, what in planted
    )
    assert all(row[9] == row[6] for row in rows if row[8])  # the determinant explains all of it
    assert [abs(row[6]) for row in rows] == sorted((abs(row[6]) for row in rows), reverse=True)
    assert {row[0] for row in list(book["Our working"].values)[1:]} == {1, 2, 3, 4, 5}


def test_our_own_lines_agree_with_themselves(tmp_path):
    folder = unit().award(energy_mw=4).steady(150, 20).write(tmp_path)
    done = reconcile(folder, gridsettle("settle", folder, "--out", "-").stdout)
    assert (done.returncode, done.rows) == (0, [])


def test_each_determinant_that_differs_is_given_its_dollars(tmp_path):
    folder = unit().rtd(10).rtd(10, 300).meter(10, end=600).write(tmp_path)
    statement = (
        "Unit,Ending,Code,Due,Price,Metered\n"
        "23512,@13:05,E1,($37.00),48,9\n"  # 9 MW at $48 is $36
        "23512,@13:10,E1,($30.00),36.00,10.00\n"
        "23512,@13:10,Z9,$2.00,,\n"
    )
    mapping = """
        [statement]
        stamp = "end"
        sign = -1
        columns = { resource = "Unit", time = "Ending", charge = "Code", amount = "Due" }
        values = { resource = { 23512 = "UNIT" } }
        codes = { E1 = { charges = ["energy_balancing"] } }
        determinants = { lbmp = "Price", actual_mw = "Metered" }
    """
    assert reconcile(folder, statement, mapping=mapping).found == [
        (
            *("energy_balancing", "-7.00"),
            "actual_mw: ours 10, ISO's 9, explains $3.00; "
            "lbmp: ours 36, ISO's 48, explains -$9.00; -$1.00 is not explained",
        ),
    ]


@pytest.mark.parametrize(("time", "heading"), [("@13:00", "hour_start"), ("@", "day_start")])
@pytest.mark.parametrize(("threshold", "count"), [("0.99", 1), ("1", 0)])
def test_by_hour_or_day_with_a_column_for_each_code(tmp_path, time, heading, threshold, count):
    folder = unit().award(energy_mw=4).steady(150, 20).write(tmp_path)  # 100 + 12 × 48, 12 × −130
    mapping = """
        [statement.amounts]
        Energy = { charges = ["energy_day_ahead", "energy_balancing"] }
        Penalty = { charges = ["undergeneration"], sign = -1 }
    """
    statement = f'Resource;Time;Energy;Penalty\nUNIT;{time};676,00;"1.561,00"\n'
    done = reconcile(folder, statement, "--threshold", threshold, mapping=mapping)
    why = (
        "no cause found; it is the size of 0.083 MWh at our mean price of $12.00, or of $0.01/MWh "
        "on our 130 MWh"
    )
    why = "ours is pending: our records begin or end within that day; " * (time == "@") + why
    assert (done.returncode, done.found) == (3 * count, [("undergeneration", "1.00", why)] * count)
    assert heading in done.stdout


def test_what_we_could_not_settle_or_did_not_compare_is_said(tmp_path):
    story = unit().award(energy_mw=4).rtd(10).prices(86_400, 90_000).award(86_400, energy_mw=4)
    mapping = '[statement.codes]\n1 = { charges = ["energy_balancing"] }'
    done = reconcile(
        story.write(tmp_path), "resource,start,charge,amount\nUNIT,@13:00,1,18\n", mapping=mapping
    )
    assert done.found == [
        ("energy_balancing", "-18.00", "ISO only; ours is pending: no meter, no rtd")
    ]
    assert "1 of our lines of energy_day_ahead, which no code is mapped to" in done.stderr
    assert "1 of our lines on days that the statement does not reach" in done.stderr


def test_a_statement_in_an_unknown_layout_asks_for_a_mapping(tmp_path):
    done = reconcile(unit().steady(1, 1).write(tmp_path), "Gen,When,Dollars\nUNIT,@13:00,1\n")
    assert (done.returncode, "under [statement]" in done.stderr) == (2, True)


@pytest.mark.parametrize(("metered_mw", "explained"), [(145, "-$130.00"), (-3, "$20.00")])
def test_the_isos_figures_meet_the_same_tolerance_and_floor_as_ours(
    tmp_path, metered_mw, explained
):
    # Ours is −$130. At 145 MW nothing is due, and a generator's −3 MW counts as 0: −$150.
    story = unit().rtd(150).iso(penalty_limit_mw=144).meter(20)
    mapping = """
        [statement]
        codes = { U = { charges = ["undergeneration"] } }
        determinants = { actual_mw = "Metered" }
    """
    amount = -150 if metered_mw < 0 else 0
    statement = f"resource,start,charge,amount,Metered\nUNIT,@13:00,U,{amount},{metered_mw}\n"
    ((*_, why),) = reconcile(story.write(tmp_path), statement, mapping=mapping).found
    assert why == f"actual_mw: ours 20, ISO's {metered_mw}, explains {explained}"


@pytest.mark.parametrize(("heading", "theirs"), [("actual_mw", 141), ("base_point_mw", -10)])
def test_a_figure_that_calls_for_another_rule_is_named_and_the_rest_are_priced(
    tmp_path, heading, theirs
):
    # Ours is −$70. A fixed block unit is exempt from 140 MW.
    story = unit(fixed_block=True).rtd(200).iso(penalty_limit_mw=194).meter(130)
    mapping = f"""
        [statement]
        codes = {{ U = {{ charges = ["undergeneration"] }} }}
        determinants = {{ {heading} = "MW", capacity_price = "Price" }}
    """
    statement = f"resource,start,charge,amount,MW,Price\nUNIT,@13:00,U,0,{theirs},24\n"
    ((*_, why),) = reconcile(story.write(tmp_path), statement, mapping=mapping).found
    assert f"ISO's {theirs}, under which another rule applies; capacity_price: ours 6" in why
    assert "ISO's 24, explains $70.00" in why


def test_the_newest_version_of_each_amount_stands(tmp_path):
    folder = unit().award(energy_mw=4, regulation_mw=1).steady(4, 4).write(tmp_path)
    statement = (
        "resource,start,charge,amount,Rev\n"
        "UNIT,@13:00,energy_day_ahead,60,Final\n"
        "UNIT,@13:00,energy_day_ahead,40,v10\n"  # the rest of it
        "UNIT,@13:00,energy_day_ahead,90,9\n"
        "UNIT,@13:00,regulation_day_ahead,12,First\n"  # never billed again, so it needs no number
    )
    mapping = '[statement]\nlevel = "hour"\ncolumns = { version = "Rev" }\n'
    done = reconcile(folder, statement, mapping=mapping)
    assert (done.returncode, "row 2: this amount comes in several" in done.stderr) == (2, True)
    done = reconcile(folder, statement, mapping=mapping + 'values.version.Final = "10"')
    why = "ours only; the statement has no row for it"
    assert done.found == [("regulation_balancing", "-6.00", why)]
    assert "1 of the ISO's amounts give way" in done.stderr


@pytest.mark.parametrize(("step_mw", "is_doubtful"), [(0.01, True), (1, False)])
def test_a_match_among_many_like_lines_is_said_to_be_doubtful(tmp_path, step_mw, is_doubtful):
    story = unit()
    for number in range(12):
        mw = round(1 + step_mw * number, 2)
        story.steady(mw, mw, 300 * number, 300 * number + 300)
    amount = 3 * (12 + 66 * step_mw) - 3
    statement = f"resource,start,charge,amount\nUNIT,@13:00,energy_balancing,{amount:.2f}\n"
    ((*_, why),) = reconcile(story.write(tmp_path), statement).found
    assert "equals our line at 2024-04-13 13:00 EDT" in why
    assert ("this may be chance" in why) == is_doubtful
