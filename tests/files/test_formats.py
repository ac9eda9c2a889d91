"""A file's bytes give its cells, each with the line that it is on."""

import csv
import io
from datetime import date, datetime, time, timedelta
from itertools import chain

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridsettle.schemas.errors import CannotRun
from gridsettle.schemas.settings import read_secret, read_toml
from gridsettle.streams.files.findings import Findings
from gridsettle.streams.files.formats import readers, text
from gridsettle.streams.files.formats.sources import Source
from gridsettle.streams.files.formats.survey import UNCALCULATED
from support.workbooks import text_cell, workbook


def trimmed(cells):
    return trimmed(cells[:-1]) if cells and not cells[-1] else list(cells)


def grids_of(name, data):
    source = Source(name, name, (0, ""), lambda: io.BytesIO(data))
    return readers.grids(source, {"unit", "mw"}.__contains__, Findings())


def rows_of(name, data):
    pieces = (piece for grid in grids_of(name, data) for piece in grid.pieces)
    return {line: trimmed(cells) for piece in pieces for line, *cells in piece.rows()}


@settings(max_examples=60, deadline=None)
@given(
    st.lists(st.lists(st.text('a1 ,;\t|"\né', max_size=4), max_size=4), max_size=6),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([32, 44, 4096]),
)
def test_what_the_csv_module_writes_is_read_back(rows, separator, quoting, end, block_bytes):
    stream, expected = io.StringIO(), {}
    writer = csv.writer(stream, delimiter=separator, quoting=quoting, lineterminator=end)
    for row in [["unit", "mw"], *rows]:
        if cells := trimmed([cell.strip() for cell in row]):
            expected[stream.getvalue().count("\n") + 1] = cells
        writer.writerow(row)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "BLOCK_BYTES", block_bytes)
        assert rows_of("a.csv", stream.getvalue().encode()) == expected


def test_quotes_and_fences_as_people_type_them():
    typed = '```csv\nunit,mw\n12" main,1\nA, "1,5" \nthe "old" one,6"\n```'
    assert rows_of("a.csv", typed.encode()) == {
        2: ["unit", "mw"],
        3: ['12" main', "1"],
        4: ["A", "1,5"],
        5: ['the "old" one', '6"'],
    }


@pytest.mark.parametrize("below", ["B,2\n", 'B,"2"\n', "B,2\n" * 70_000], ids=len)
def test_a_quote_that_is_left_open_swallows_no_rows(below):
    with pytest.raises(CannotRun, match="line 3: a quote is not closed"):
        rows_of("a.csv", f'unit,mw\n\nA,"1\n{below}'.encode())


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_an_accent_may_come_anywhere(encoding, monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 128)
    for name in ("°F", "Café – 5 €"):
        for blanks in (*range(108, 121), 300):  # across the end of a block, and far past it
            data = ("unit,mw\r\n" + "\n" * blanks + f"{name},1\r\n").encode(encoding)
            assert rows_of("a.csv", data) == {1: ["unit", "mw"], 2 + blanks: [name, "1"]}


def test_a_workbooks_cells_keep_their_kinds_and_places():
    cells = {
        1.234: "1.234e0",  # and so not 1,234 where the texts have decimal commas
        "1.234": "1.234",
        "007": "007",
        61757: "61757",
        "NULL": "NULL",
        "#DIV/0!": "#DIV/0!",
        "=1+1": UNCALCULATED,
        datetime.fromisoformat("2024-04-13 13:00:05.250"): "2024-04-13 13:00:05.250",
        date(2024, 4, 13): "2024-04-13 00:00:00",
        time(1, 5): "01:05:00",
        timedelta(hours=24): "24:00:00",
    }
    for epoch in ("1899-12-30", "1904-01-01"):
        book, stream = openpyxl.Workbook(), io.BytesIO()
        book.epoch = datetime.fromisoformat(epoch)
        for row, cell in enumerate(cells, 3):
            book.active.cell(row, 2, cell)
        book.active["D20"] = "=B3"
        book.save(stream)
        expected = {row: ["", cell] for row, cell in enumerate(cells.values(), 3)}
        assert rows_of("a.xlsx", stream.getvalue()) == expected | {20: ["", "", "", UNCALCULATED]}


def test_a_formula_gives_what_was_saved_with_it():
    cells = (
        '<c><f>1+1</f><v>2</v></c><c t="str"><f>""</f><v></v></c><c t="e"><f>X</f><v>#NAME?</v></c>'
        f'<c><f t="shared" si="0"/></c><c t="s"><v>0</v></c>{text_cell("b", "G2")}'
    )
    data = workbook(f'<row r="2">{cells}</row>', "", "<row><c><f>1</f></c></row>", strings=["a"])
    assert rows_of("a.xlsx", data) == {
        2: ["2", "", "#NAME?", UNCALCULATED, "a", "", "b"],
        1: [UNCALCULATED],
    }


def test_files_that_were_joined_with_windows_copy():
    data = ("unit,mw\r\n" + "A,1\r\n" * 20).encode("utf-8-sig") * 2 + b"\x1a"
    assert list(rows_of("a.csv", data).values()) == [["unit", "mw"], *[["A", "1"]] * 20] * 2


def test_a_file_that_changes_its_encoding_is_refused(monkeypatch):
    monkeypatch.setattr(text, "BLOCK_BYTES", 128)
    data = ("unit,mw\nCafé,1\n" + "A,1\n" * 100).encode() + "Café,2\n".encode("cp1252")
    with pytest.raises(CannotRun, match=r"a\.csv: it is not text in UTF-8"):
        rows_of("a.csv", data)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le"])
def test_settings_and_secrets_are_read_in_the_same_encodings(tmp_path, encoding):
    (tmp_path / "a.toml").write_text('unit = "Café – °F"\r\n', encoding)
    (tmp_path / "secret").write_text("open sésame\r\n", encoding)
    assert read_toml(tmp_path / "a.toml") == {"unit": "Café – °F"}
    assert read_secret(str(tmp_path / "secret"), "a setting") == "open sésame"


def test_a_wide_row_shortens_only_its_own_piece():
    data = ("unit,mw\n" + "A,1\n" * 5000 + "," * 5000 + "\n" + "B,2\n" * 5000).encode()
    (grid,) = grids_of("a.csv", data)
    lines = [piece["#line"].to_list() for piece in grid.pieces]
    assert (len(lines), list(chain(*lines))) == (3, [*range(1, 5002), *range(5003, 10_003)])
