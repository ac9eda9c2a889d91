"""`close`, `closes`, `changes`, `journal` and `statement --as-of`, on a ledger from files."""

import openpyxl
import pytest

from support.pipeline import csv_rows, gridsettle
from support.story import Story, unit

SALE = "resource,month,installed_mw,derating_factor,sold_mw,sale_price,spot_price\n"
SALE += "UNIT,2024-04,9,0,"


class Office:
    """UNIT sells 10 MW at $36 for an hour of 13 April, and again on 1 May: $360 each."""

    def __init__(self, folder, url):
        self.folder, self.at = folder, ("--ledger", url)
        self.april = unit(participant="ACME").steady(10, 10)
        self.may = Story("2024-05-01T17:00:00Z").register(participant="ACME")
        self.may.prices().steady(10, 10)
        self.runs = 0

    def settle(self, story, *flags, **tables):
        self.runs += 1
        folder = story.write(self.folder / str(self.runs))
        for name, text in tables.items():
            (folder / f"{name.replace('_', '-')}.csv").write_text(text)
        return gridsettle("settle", folder, *self.at, *flags)

    def close(self, name="April", through="2024-04-30", *flags):
        return gridsettle("close", *self.at, "--through", through, "--name", name, *flags)

    def table(self, command, *flags, columns):
        rows = csv_rows(command, *self.at, *flags)
        return [" ".join(row[name] for name in columns.split()).strip() for row in rows]

    def changes(self, *flags):
        columns = "charge before after delta cause"
        return self.table("changes", "--since", "April", *flags, columns=columns)


@pytest.fixture
def office(tmp_path):
    office = Office(tmp_path, tmp_path / "ledger.db")
    office.settle(office.april)
    return office


def test_a_late_reading_is_an_adjustment_in_the_open_period(tmp_path, ledger_url):
    office = Office(tmp_path, ledger_url)
    office.settle(office.april)
    office.settle(office.may)
    assert office.close().stdout == "closed April through 2024-04-30: $360.00\n"
    closed = gridsettle("statement", *office.at, "--as-of", "April").stdout
    assert office.changes() == []

    office.settle(office.april.reading(9))
    assert gridsettle("statement", *office.at, "--as-of", "April").stdout == closed
    assert "have moved by -$36.00 since April" in gridsettle("statement", *office.at).stderr
    moved = ["energy_balancing 360.00 324.00 -36.00 settled again from files: revenue_mw"]
    assert office.changes() == moved
    assert office.changes("--resource", "OTHER") == []
    assert office.table("changes", "--since", "April", "--lines", columns="delta") == ["-3.00"] * 12
    open_period = ["2024-04 adjustment -36.00", "2024-05 360.00"]
    assert office.table("statement", "--period", columns="month amount") == open_period

    assert "$360.00, and -$36.00 of prior-period" in office.close("May", "2024-05-31").stdout
    office.settle(office.april.reading(8, version=1))
    assert office.changes("--until", "May") == moved
    assert office.table("statement", "--as-of", "May", "--period", columns="month amount") == (
        open_period
    )
    assert office.table("closes", columns="name through amount adjustments") == [
        "April 2024-04-30 360.00 0.00",
        "May 2024-05-31 360.00 -36.00",
    ]


def test_pending_hours_are_refused_or_listed_and_come_later_as_adjustments(office):
    story = Story("2024-04-14T17:00:00Z").register(participant="ACME").steady(10, 10)
    office.settle(story)
    for flags, status in (((), 2), (("--with-pending",), 3)):
        done = office.close("April", "2024-04-30", *flags)
        assert (done.returncode, "UNIT, 2024-04-14 13:00 EDT: no real" in done.stderr) == (
            status,
            1,
        )
    office.settle(story.prices())
    assert office.changes() == [
        "energy_balancing 360.00 720.00 360.00 first settled after the close"
    ]
    assert gridsettle("statement", *office.at, "--as-of", "April").returncode == 3
    assert office.close("May", "2024-05-31").returncode == 0


def test_a_line_that_goes_back_to_pending_is_not_shown_as_a_plain_loss(office):
    office.close()
    office.settle(office.april.lbmp(void=True, version=1))
    done = gridsettle("changes", *office.at, "--since", "April", "--out", "-")
    assert (done.returncode, "pending, no real-time" in done.stdout) == (3, True)
    assert office.close("May", "2024-05-31").returncode == 2


def test_a_close_keeps_its_parameters_and_a_change_of_them_is_a_cause(office):
    story = unit("2024-04-14T17:00:00Z", participant="ACME").steady(150, 20)
    office.settle(story)
    office.close()
    office.settle(story, "--set", "deviation_basis=penalty_limit")
    assert office.changes()[0].endswith(", with deviation_basis=penalty_limit")
    office.close("May", "2024-05-31")
    april, may = office.table("closes", columns="settled_with")
    assert (april.endswith(", parameters as shipped"), "=penalty_limit" in may) == (True, True)


def test_the_monthly_items_are_closed_too_once_their_month_has_ended(office):
    office.settle(office.april, capacity_months=SALE + "2,3,3")
    assert "$360.00" in office.close("Mid", "2024-04-15").stdout
    assert "$6,000.00" in office.close().stdout
    office.settle(office.april, capacity_months=SALE + "2,4,3")
    (change,) = office.changes()
    assert change.startswith("capacity_sale 6000.00 8000.00 2000.00 settled again from the month")
    assert office.table("statement", "--as-of", "April", columns="amount") == ["6000.00", "360.00"]


@pytest.mark.parametrize(
    ("name", "through", "words"),
    [
        ("april", "2024-05-31", "was made already"),
        ("March", "2024-03-31", "closed through 2024-04-30"),
        ("Next", "2199-01-31", "has not ended"),
        ("", "2024-05-31", "printable characters"),
    ],
)
def test_a_close_that_cannot_be_made_changes_nothing(office, name, through, words):
    office.close()
    done = office.close(name, through)
    assert (done.returncode, words in done.stderr) == (2, True)
    assert office.table("closes", columns="name") == ["April"]


def test_an_unknown_close_is_told_with_those_that_there_are(office):
    office.close()
    assert "latest are April" in gridsettle("changes", *office.at, "--since", "Apr").stderr


ACCOUNTS = """
iso = { ACME = 1200 }
post = [
  { charge = "undergeneration", account = "6100 Penalties" },
  { prior_period = true, account = 4900 },
  { charge = "energy_*", account = "=4000" },
]
"""


def test_a_journal_balances_on_the_users_accounts_and_is_the_same_each_time(office):
    (accounts := office.folder / "accounts.toml").write_text(ACCOUNTS)
    office.close()
    office.settle(office.april.reading(9))
    office.settle(unit("2024-05-01T17:00:00Z", participant="ACME").rtd(150).meter(20))
    office.close("May", "2024-05-31")
    flags = ("--close", "May", "--accounts", accounts)
    rows = [tuple(row.values())[:5] for row in csv_rows("journal", *office.at, *flags)]
    assert rows == [
        ("May/1", "2024-05-31", "4900", "36.00", ""),
        ("May/1", "2024-05-31", "1200", "", "36.00"),
        ("May/2", "2024-05-31", "'=4000", "", "60.00"),
        ("May/2", "2024-05-31", "6100 Penalties", "130.00", ""),
        ("May/2", "2024-05-31", "1200", "", "70.00"),
    ]
    office.settle(office.april.reading(8, version=1))
    assert [tuple(x.values())[:5] for x in csv_rows("journal", *office.at, *flags)] == rows


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('post = [{ charge = "undergeneration", account = 1 }]', "for energy_balancing of UNIT"),
        ('post = [{ charge = "enrgy_*", account = 1 }]', "no charge is named like"),
        ("iso = { BOLT = 1 }", "none for the participant ACME"),
        ("isos = 1", "unknown field `isos`"),
    ],
)
def test_accounts_that_would_leave_a_dollar_out_are_refused(office, text, words):
    office.close()
    (accounts := office.folder / "accounts.toml").write_text(text)
    done = gridsettle("journal", *office.at, "--close", "April", "--accounts", accounts)
    assert (done.returncode, words in done.stderr, done.stdout) == (2, True, "")


SANCTION = "resource,day,reason,imposed\nUNIT,2024-04-20,late,"
VOLTAGE = "resource,month,tested_mvar,sells_capacity\nUNIT,2024-04,12,"


def test_a_later_folders_row_for_a_month_leaves_what_other_tables_gave_for_it(office):
    office.settle(office.april, capacity_months=SALE + "2,3,3")
    office.close()
    office.settle(office.may, imposed_sanctions=SANCTION + "500")
    assert office.changes() == [
        "capacity_sanction 0.00 -500.00 -500.00 first settled after the close"
    ]
    assert "is withdrawn" in office.settle(office.may, capacity_months=SALE + "0,3,3").stderr
    assert [row.split()[:3] for row in office.changes()] == [
        ["capacity_sale", "6000.00", "0.00"],
        ["capacity_sanction", "0.00", "-500.00"],
    ]


def test_a_row_that_was_not_used_holds_up_a_close_until_it_is_mended(tmp_path, ledger_url):
    office = Office(tmp_path, ledger_url)
    mistyped = SALE + "2,3,3\nOTHER,2024-04,9,0,1OO,3,3"
    assert office.settle(office.april, capacity_months=mistyped).returncode == 3
    office.settle(office.may)
    done = gridsettle("statement", *office.at)
    assert (done.returncode, "in doubt" in done.stderr, "1OO" in done.stderr) == (3, True, True)
    assert gridsettle("statement", *office.at, "--from", "2024-05-01").returncode == 0
    office.settle(office.april)  # without the table that had it
    assert office.close().returncode == 2
    assert office.close("April", "2024-04-30", "--with-pending").returncode == 3
    assert office.close("May", "2024-05-31").returncode == 0

    office.settle(office.april, capacity_months=SALE + "2,3,3")
    assert gridsettle("statement", *office.at).returncode == 0
    assert gridsettle("statement", *office.at, "--as-of", "April").returncode == 3


def test_a_monthly_item_is_in_doubt_once_the_output_under_it_is_revised(office):
    outages = (
        "resource,start,end\nUNIT,2024-04-01,2024-04-13 13:00\nUNIT,2024-04-13 14:00,2024-05-01"
    )
    tables = {"voltage_support": VOLTAGE + "false", "outages": outages}
    office.april.prices(-13 * 86_400, 18 * 86_400)
    office.settle(office.april, **tables)
    assert office.close().returncode == 0
    office.settle(office.april.meter(0, 0, 3600, version=1))
    done = gridsettle("changes", *office.at, "--since", "April")
    assert (done.returncode, "voltage_support rests on intervals" in done.stderr) == (3, True)
    assert office.close("Again").returncode == 2
    office.settle(office.april, **tables)
    assert office.changes()[-1].startswith("voltage_support 5.44 0.00")
    assert office.close("Again").returncode == 0


def test_an_hour_that_was_let_pass_is_asked_about_again_if_it_lacks_more(office):
    office.settle(office.april.lbmp(void=True, version=1, market="day_ahead").award(energy_mw=4))
    assert office.close("April", "2024-04-30", "--with-pending").returncode == 3
    office.settle(office.april.lbmp(void=True, version=1))
    assert gridsettle("changes", *office.at, "--since", "April").returncode == 3
    assert office.close("Again").returncode == 2


def test_a_monthly_item_keeps_its_parameters_and_may_go_back_to_pending(office):
    office.settle(office.april, "--set", "voltage_support_rate=3000", voltage_support=VOLTAGE + "1")
    office.settle(office.april)
    office.close()
    (settled_with,) = office.table("closes", columns="settled_with")
    assert settled_with.endswith("voltage_support_rate=3000 (monthly items)")
    office.settle(office.april, voltage_support=VOLTAGE + "false")
    done = gridsettle("changes", *office.at, "--since", "April")
    assert (done.returncode, "pending: UNIT, 2024-04: voltage_support" in done.stderr) == (3, True)
    assert office.close("May", "2024-05-31", "--set", "tick_seconds=3").stderr.count("--set") == 1


def test_monthly_items_alone_are_closed_and_one_of_zero_has_its_cause(tmp_path):
    office, registered = Office(tmp_path, tmp_path / "ledger.db"), Story().register()
    office.settle(registered, capacity_months=SALE + "2,0,3")
    assert office.close().returncode == 0
    office.settle(registered, capacity_months=SALE + "2,1,3")
    assert office.changes()[0].endswith("monthly tables: sale_price")


def test_a_workbook_says_which_days_of_its_month_an_earlier_close_left_it(office):
    office.settle(unit("2024-04-14T17:00:00Z", participant="ACME").steady(10, 10))
    office.close("Mid", "2024-04-13")
    office.close()
    out = office.folder / "april.xlsx"
    gridsettle("statement", *office.at, "--as-of", "April", "--period", "--out", out)
    text = " ".join(str(x) for row in openpyxl.load_workbook(out)["Summary"].values for x in row)
    assert "is here only for April 14, 2024 to April 30, 2024, with results on 1 day" in text
