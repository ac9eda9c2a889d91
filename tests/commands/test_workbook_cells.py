"""What any of our workbooks holds: real dates and numbers, and users' text as text."""

from datetime import datetime

import openpyxl
import pytest

from gridsettle.streams.files.output.sheets import Sheet, number, sheet_writer
from support.pipeline import gridsettle
from support.story import Story


@pytest.mark.parametrize(
    "text", ["=1+1", "{=A1}", "<r><t>x</t></r>", "http://a.invalid", "007", "A&B &P", "1/2/2024"]
)
def test_text_stays_text(text, tmp_path):
    sheet_writer(str(out := tmp_path / "a.xlsx"))([Sheet("A", ["a", "b"], [[text, 1]], [text])])
    page = openpyxl.load_workbook(out).active
    for cell in page["A1"], page["A4"]:
        assert (cell.value, cell.data_type, cell.hyperlink) == (text, "s", None)


def test_a_figure_is_a_number_but_no_money_and_keeps_its_text_in_csv(tmp_path):
    sheet = Sheet("A", ["a", "b"], [[number("1.250"), number("10:5,20:6")]])
    for name in ("a.xlsx", "a.csv"):
        sheet_writer(str(tmp_path / name))([sheet])
    figure, curve = openpyxl.load_workbook(tmp_path / "a.xlsx").active[2]
    assert (figure.value, figure.number_format, curve.value) == (1.25, "General", "10:5,20:6")
    assert (tmp_path / "a.csv").read_text() == 'a,b\n1.250,"10:5,20:6"\n'


def test_the_repeated_hour_can_be_told_apart_and_read_back(tmp_path):
    story = Story("2024-11-03T01:00:00-04:00").register().prices(0, 7200)
    story.rtd(10, 0, 3600).meter(10, 0, 3600, 60).rtd(20, 3600, 3600).meter(20, 3600, 7200, 60)
    folder, out = story.write(tmp_path / "in"), tmp_path / "lines.xlsx"
    gridsettle("settle", folder, "--out", out)
    page = openpyxl.load_workbook(out).active
    one, two = (datetime.fromisoformat(f"2024-11-03 0{hour}:00") for hour in (1, 2))
    assert [(*row[2:5], *row[-2:]) for row in page.values] == [
        ("Start", "End", "Amount", "Time zone", "End zone"),
        (one, one, 360, "EDT", "EST"),
        (one, two, 720, "EST", "EST"),
    ]
    assert [page[at].number_format[-5:] for at in ("C2", "C3")] == ['"EDT"', '"EST"']
    done = gridsettle("reconcile", folder, "--statement", out, "--out", "-")
    assert (done.returncode, done.stdout.count("\n")) == (0, 1), done.stderr
