import csv
import io
import random
import re
from collections import Counter
from decimal import Decimal

import openpyxl
import pytest

from gridsettle.analysis.bill import Bill
from gridsettle.analysis.calibrate import run
from gridsettle.analysis.calibrate.readings import FALLBACK, GROUPS, READINGS
from gridsettle.analysis.calibrate.replay import Replay
from gridsettle.analysis.settle import settle, settle_outputs
from gridsettle.schemas.numbers import parse_cents
from gridsettle.schemas.times import parse_time
from gridsettle.tariff.parameters import Rulebook, setting_text
from support import snapshots
from support.pipeline import gridsettle
from support.story import Story, unit

BEYOND_THE_LIMIT = {"deviation_basis": "penalty_limit"}


def calibrate(folder, statement, *arguments):
    done = gridsettle("calibrate", folder, "--statement", statement, "--out", "-", *arguments)
    done.rows = list(csv.DictReader(io.StringIO(done.stdout)))
    done.ranking = [(row["settings"], row["unexplained"]) for row in done.rows]
    return done


def against(folder, story, amounts, *arguments):
    """`amounts` are dollars by resource, time and charge."""
    rows = "".join(f"{','.join(key)},{dollars}\n" for key, dollars in amounts.items())
    (story.write(folder) / "iso.csv").write_text(f"resource,start,charge,amount\n{rows}")
    return calibrate(folder, folder / "iso.csv", *arguments)


def hourly(story, **readings):
    amounts = Counter()
    for line in story.settle(**readings).bill.lines:
        amounts[line.resource, f"{line.start[:13]}:00:00Z", line.charge] += Decimal(line.amount)
    return amounts


def laggard(hours=3):
    """Its base point jumps about, and its output is anywhere from well under it to over it."""
    story, rng = unit().prices(3600, hours * 3600), random.Random(1)
    for second in range(0, hours * 3600, 300):
        base_point_mw = rng.choice((60, 90, 120, 180))
        story.rtd(base_point_mw, second)
        story.meter(round(base_point_mw * rng.uniform(0.3, 1.15)), second, second + 300, every=30)
    return story


def with_its_limits(story, **readings):
    settled = story.settle(**readings)
    for second in range(0, 3 * 3600, 300):
        limit_mw = round(Decimal(settled.interval(second).penalty_limit_mw), 2)
        story.iso(second, penalty_limit_mw=str(limit_mw))
    return story


def test_it_recovers_the_readings_behind_a_simulated_hourly_statement_with_errors(tmp_path):
    ours, theirs, out = tmp_path / "in", tmp_path / "iso.csv", tmp_path / "readings.xlsx"
    truth = "compensable_overgeneration=0 deviation_basis=penalty_limit performance_errors=mean"
    flags = [word for setting in truth.split() for word in ("--set", setting)]
    size = "--hours", 3, "--resources", 5
    made = gridsettle("simulate", ours, *size, "--statement", theirs, "--hourly", *flags)
    planted = re.findall(r"^  (\S+)  (\S+ \d\d):.+  (\w+): .+$", made.stdout, re.MULTILINE)
    assert (theirs.read_text().split()[0], len(planted)) == ("resource,start,charge,amount", 5)

    done = gridsettle("calibrate", ours, "--statement", theirs, "--out", out)
    assert f"To adopt: {' '.join(flags)}\n" in done.stdout
    assert (done.returncode, "no reading fits" in done.stderr) == (3, False)
    book = openpyxl.load_workbook(out)
    ranking, left_over = list(book["Readings"].values)[4:], list(book["Left over"].values)[3:]
    assert ranking[0][1] == truth
    assert [row[2] for row in ranking] == sorted(row[2] for row in ranking)
    assert {(row[0], f"{row[1]:%Y-%m-%d %H}", row[2]) for row in left_over} == set(planted)
    # Under the settings that it prints, reconcile is left with the same dollars.
    again = gridsettle("reconcile", ours, "--statement", theirs, "--out", "-", *flags)
    differences = [Decimal(row["difference"]) for row in csv.DictReader(io.StringIO(again.stdout))]
    assert Decimal(str(ranking[0][2])) == sum(map(abs, differences))


def test_the_dollars_of_each_reading_are_those_on_paper(tmp_path):
    # Told 100 MW at $1 a MW, with no time constant: the limit is 94, and it makes 80.
    story = unit().steady(100, 80)
    billed = {("UNIT", story.at(0), "undergeneration"): -12 * 14}
    held = "--set", "time_constant_seconds=0", "--hold", "time_constant_seconds"
    done = against(tmp_path, story, billed, *held)
    found = {name.replace("time_constant_seconds=0", "").strip(): x for name, x in done.ranking}
    assert done.ranking[0] == ("deviation_basis=penalty_limit time_constant_seconds=0", "0.00")
    assert found[""] == "72.00"
    assert found["deviation_basis=penalty_limit  undergeneration_tolerance=0.04"] == "24.00"
    assert "To adopt: --set deviation_basis=penalty_limit\n" in done.stderr
    assert "rests on one amount" in done.stderr
    assert "not compared, as the statement has none: energy_balancing" in done.stderr
    assert done.returncode == 0


def test_readings_that_trade_off_are_fitted_together_between_the_usual_values(tmp_path):
    story, numbers = laggard(4), {"time_constant_seconds": 750, "undergeneration_tolerance": 0.025}
    done = against(tmp_path, story, hourly(story, **BEYOND_THE_LIMIT, **numbers))
    assert done.ranking[0] == (
        "deviation_basis=penalty_limit time_constant_seconds=750 undergeneration_tolerance=0.025",
        "0.00",
    )


def test_it_says_what_the_statement_cannot_tell_apart_and_changes_nothing_for_it(tmp_path):
    story = unit().steady(100, 100)
    done = against(tmp_path, story, hourly(story))
    assert (done.returncode, done.ranking[0]) == (0, ("", "0.00"))
    assert "Keep your settings." in done.stderr
    assert "cannot tell apart: compensable_overgeneration of 0, 0.01," in done.stderr
    assert re.search("Nothing in it bears on: .*performance_errors", done.stderr)
    assert {row["rank"] for row in done.rows} == {"1"}


def test_it_says_when_no_reading_fits_and_still_offers_those_that_do(tmp_path):
    story = laggard()
    billed = hourly(story, compensable_overgeneration=0)
    billed.update({key: x / 2 for key, x in billed.items() if key[2] == "undergeneration"})
    done = against(tmp_path, story, billed)
    assert done.returncode == 3
    assert "no reading fits undergeneration: at best 3 of 3 amounts differ" in done.stderr
    assert "To adopt: --set compensable_overgeneration=0\n" in done.stderr
    assert done.rows[0]["remark"] == "the nearest, but it does not fit"
    assert "Not ranked" not in done.stderr  # where nothing fits, the dollars alone decide


def test_a_reading_that_only_narrows_a_billing_error_is_not_taken(tmp_path):
    story = unit().prices(3600, 7200).steady(100, 102).steady(100, 100, 3600, 7200)
    billed = hourly(story)
    billed["UNIT", story.at(0), "energy_balancing"] -= 500  # a cap of 0 would explain $72 of it
    done = against(tmp_path, story, billed)
    assert (done.returncode, done.ranking[0]) == (3, ("", "500.00"))
    assert "The least is $428.00, with compensable_overgeneration=0." in done.stderr


def test_a_reading_gains_nothing_by_leaving_an_hour_pending(tmp_path):
    # At 30 s the first interval's only tick is null. The ISO has $1 for that hour's $3,600.
    story = unit().prices(3600, 7200).steady(100, 100, 3600, 7200)
    story.rtd(100, 0, 24).rtd(100, 24, 3576).meter(None, 0, 6).meter(100, 6, 3600)
    assert "energy_balancing" in story.settle(tick_seconds=30).period().pending
    billed = {("UNIT", story.at(at), "energy_balancing"): x for at, x in ((0, 1), (3600, 3600))}
    done = against(tmp_path, story, billed)
    slower = next(row for row in done.rows if row["settings"] == "tick_seconds=30")
    assert done.ranking[0] == ("", "3599.00")
    assert (slower["unexplained"], slower["amounts_pending"]) == ("3599.00", "1")
    assert slower["remark"] == ""


def test_the_isos_limits_do_not_hide_the_readings_behind_them(tmp_path):
    numbers = {"time_constant_seconds": 420, "undergeneration_tolerance": 0.045}
    story = with_its_limits(laggard(), **numbers)
    done = against(tmp_path, story, hourly(story, **BEYOND_THE_LIMIT))
    fitted = "time_constant_seconds=420 undergeneration_tolerance=0.045"
    assert done.ranking[0] == (f"deviation_basis=penalty_limit {fitted}", "0.00")
    assert float(dict(done.ranking)["deviation_basis=penalty_limit"]) > 10
    assert re.search(
        rf"penalty_limit_mw agrees .* 0 of 36 intervals \(0%; .* 36 of 36 .* with {fitted}",
        done.stderr,
    )


def test_figures_that_no_reading_gives_stand_as_they_do_in_the_bill(tmp_path):
    story, rng = laggard(), random.Random(2)
    for second in range(0, 3 * 3600, 600):
        story.iso(second, penalty_limit_mw=rng.randrange(30, 120))
    done = against(tmp_path, story, hourly(story, **BEYOND_THE_LIMIT))
    assert done.ranking[0] == ("deviation_basis=penalty_limit", "0.00")
    assert (done.returncode, "no reading fits the ISO's penalty_limit_mw" in done.stderr) == (
        3,
        True,
    )


def test_a_statements_own_index_and_movement_are_compared_by_interval(tmp_path):
    # AGC moves 49 times by 4 MW. Ten checks are each 1 MW out, on a margin of 20 MW.
    story = unit(regulation_rate_mw_per_min=4).rtd(100, regulation_mw=20).meter(97)
    folder = story.agc(lambda second: 98 + second % 12 // 6 * 4).write(tmp_path)
    (folder / "iso.csv").write_text(
        "Unit,Ending,Code,Due,PI,Miles\nunit,4/13/2024 13:05,M,(9.80),0.5,196\n"
    )
    (folder / "mapping.toml").write_text("""
        [statement]
        stamp = "end"
        sign = -1
        columns = { resource = "Unit", time = "Ending", charge = "Code", amount = "Due" }
        codes = { M = { charges = ["regulation_movement"] } }
        determinants = { performance_index = "PI", movement_mw = "Miles" }
    """)
    done = calibrate(folder, folder / "iso.csv")
    assert done.ranking[0] == ("performance_allowance=1", "0.00")
    assert (
        "index agrees with the ISO's in 0 of 1 intervals (0%; the median gap is 0.1)" in done.stderr
    )
    assert "movement_mw agrees with the ISO's in 1 of 1 intervals (100%)." in done.stderr


def test_one_code_for_all_the_charges_of_a_day(tmp_path):
    story = unit("2024-04-13T04:00:00Z")
    for hour in range(3600, 86400, 3600):
        story.award(hour, energy_mw=0)
    story.steady(100, 40, 0, 1800).steady(100, 110, 1800)
    dollars = sum(hourly(story, **BEYOND_THE_LIMIT).values())
    tmp_path.joinpath("mapping.toml").write_text(
        '[statement.codes]\nALL = { charges = ["energy_balancing", "undergeneration"] }'
    )
    done = against(tmp_path, story, {("UNIT", "2024-04-13", "ALL"): dollars})
    assert done.ranking[0] == ("deviation_basis=penalty_limit", "0.00")


@pytest.mark.parametrize(("billed", "settings"), [(-96, f"{FALLBACK}=true"), (-500, "")])
def test_the_day_ahead_curve_is_taken_only_if_the_statement_bears_it_out(
    tmp_path, billed, settings
):
    story = (
        unit()
        .bid("day_ahead", curve="200:20")
        .steady(100, 106, regulation_mw=10)
        .agc(106, end=3600)
    )
    amounts = hourly(story)
    amounts["UNIT", story.at(0), "regulation_revenue_adjustment"] = billed  # 6 MW × ($20 − $36)
    done = against(tmp_path, story, amounts)
    assert done.ranking[0] == (settings, "0.00")
    assert ("1 of the ISO's amounts are pending on our side" in done.stderr) == (not settings)


def test_what_only_one_side_covers_is_left_out_and_counted(tmp_path):
    story = laggard().award(3 * 3600, energy_mw=5).prices(3 * 3600, 4 * 3600)
    billed = hourly(story)
    story.records += Story(name="OTHER").register().steady(100, 50).records
    billed["UNIT", story.at(3 * 3600), "energy_balancing"] = 7
    billed["UNIT", story.at(9 * 3600), "energy_balancing"] = 7
    billed["STRANGER", story.at(0), "energy_balancing"] = 7
    billed["UNIT", story.at(0), "voltage_support"] = 7
    done = against(tmp_path, story, billed)
    assert done.ranking[0] == ("", "0.00")
    for words in (
        "2 of the ISO's amounts are pending on our side",
        "1 of the ISO's amounts are for times that our inputs do not cover",
        "1 of the ISO's amounts are for resources that are not registered",
        "1 of the ISO's amounts are monthly, or of a code that we do not settle",
        "1 resource(s) that the statement does not name, such as OTHER",
    ):
        assert f"note: not compared: {words}\n" in done.stderr


def test_the_users_own_settings_are_questioned_unless_dated_and_never_written(tmp_path):
    story, config = laggard(), tmp_path / "settings.toml"
    config.write_text(
        text := """
        [parameters]
        deviation_basis = "penalty_limit"
        families = "reserves"
        compensable_overgeneration = [{ from = 2030-01-01, value = 0 }]
        """
    )
    billed = hourly(story)
    done = against(tmp_path / "in", story, billed, "--config", config)
    assert done.ranking[0] == ("families=reserves", "0.00")
    assert "To adopt: --set deviation_basis=base_point\n" in done.stderr
    assert "compensable_overgeneration is dated, so it is held" in done.stderr
    assert config.read_text() == text


def test_further_values_can_be_tried(tmp_path):
    story = unit().steady(100, 150)
    billed = hourly(story, compensable_overgeneration=0.2)
    done = against(tmp_path, story, billed, "--try", "compensable_overgeneration=0.15, 0.2")
    assert done.ranking[0] == ("compensable_overgeneration=0.2", "0.00")


@pytest.mark.parametrize(
    ("arguments", "why"),
    [
        (["--hold", "families"], "'families' is not an open reading"),
        (["--try", "tick_seconds"], "write it as NAME=VALUE"),
        (["--try", "tick_seconds=7"], "must be a multiple of tick_seconds"),
        (["--try", "performance_errors=median"], "median"),
        (["--try", "tick_seconds=2", "--hold", "tick_seconds"], "tick_seconds is held"),
        (["--resource", "NOBODY"], "'NOBODY' is not both registered and on the statement"),
        ([], "1 of the ISO's amounts are for times that our inputs do not cover"),
    ],
)
def test_what_cannot_be_answered_is_refused(tmp_path, arguments, why):
    billed = {("UNIT", "2024-05-01T17:00:00Z", "energy_balancing"): 1}
    done = against(tmp_path, unit().rtd(1).meter(1), billed, *arguments)
    assert (done.returncode, done.stdout, why in done.stderr) == (2, "", True), done.stderr


def test_the_statement_is_not_written_over(tmp_path):
    story, statement = unit().rtd(1).meter(1), tmp_path / "iso.csv"
    done = against(tmp_path, story, hourly(story), "--out", statement)
    assert (done.returncode, statement.read_text()[:9]) == (2, "resource,")


def test_more_than_it_can_hold_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "MOST_RESOURCE_HOURS", 2)
    done = against(tmp_path, story := laggard(), hourly(story))
    assert (done.returncode, "these inputs have 3 resource-hours" in done.stderr) == (2, True)


def test_every_reading_is_searched():
    assert {name for group in GROUPS for name in group} == READINGS.keys() - {FALLBACK}


@pytest.mark.parametrize(
    ("seed", "era"),
    [(22, "today"), (73, "earlier-rules"), (3, "performance-charge")],
)
def test_a_replay_gives_the_engines_lines(seed, era):
    """It would not, if a reading's `moves` or `bears_on` left something out."""
    inputs, rng, base = (
        snapshots.story_of(seed).inputs(),
        random.Random(seed),
        snapshots.READINGS[era],
    )
    choice = dict(run.Question(base).current)

    def compare(engine):
        replays = [Replay(engine, name, base) for name in engine.fleet.resources]
        names = rng.sample(list(READINGS), len(READINGS))
        for at in range(0, len(names), 5):
            for name in names[at : at + 5]:
                choice[name] = rng.choice(
                    [x for x in READINGS[name].usual or [True] if x != choice[name]]
                )
            if choice["performance_check_seconds"] % choice["tick_seconds"]:
                choice["performance_check_seconds"] = 60
            bill = settle(inputs, Rulebook(base | {n: setting_text(x) for n, x in choice.items()}))
            assert sorted(
                (each.resource, charge, start_us, cents)
                for each in replays
                for charge in each.charges
                for start_us, _, cents in each.amounts(charge, choice)
                if cents
            ) == sorted(
                (x.resource, x.charge, parse_time(x.start), parse_cents(x.amount))
                for x in bill.lines
            )

    Bill().add(settle_outputs(inputs, Rulebook(base), when_done=compare))
    assert choice != run.Question(base).current
