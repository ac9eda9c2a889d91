"""A small file is read cheaply, or is refused at a stated limit before it costs much."""

import gzip
import io
import json
import zipfile

import polars as pl
import pytest

from gridsettle.schemas.errors import CannotRun
from gridsettle.streams.files.reading import read_inputs
from support.workbooks import text_row, workbook

HEADER, ROW = "resource,time,mw\n", "A,2024-04-13T17:00:00Z,1\n"
SHEET = text_row("resource", "time", "mw") + text_row("A", "2024-04-13T17:00:00Z", 1)
BYTES, CELLS = "over the limit of 32,000,000 bytes for", r"over the limit of [\d,]+ cells"
COLUMNS, TEXT = "columns are over the limit of 16,384", "limit of 32,000,000 bytes of text"


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return stream.getvalue()


def parquet(*columns, **named):
    stream = io.BytesIO()
    pl.select(*columns, **named).write_parquet(stream, statistics=False)
    return stream.getvalue()


def number_at(place):
    return f'<row><c r="{place}"><v>1</v></c></row>'


LONG_TEXT = pl.lit("x" * 30_000)
SAMPLES = {"time": pl.int_range(1100), "mw": 1}
REFUSED = {
    "a row of commas.csv": (lambda: HEADER + ROW * 6000 + "," * 50_000, f"line 6002: .*{COLUMNS}"),
    "a million columns.csv": (lambda: "a," * 10**6 + "\n" + ROW, "line 1: .* over the limit"),
    "a million quoted columns.csv": (lambda: '"\n",' * 10**6 + "\n", "line 1: .* over the limit"),
    "padded rows.csv.gz": (lambda: gzip.compress((b"," * 99 + b"\n") * 50_000), CELLS),
    "many fields.jsonl": (lambda: json.dumps(dict.fromkeys(range(999))) + "\n{}" * 5000, CELLS),
    "zeros.parquet.gz": (lambda: gzip.compress(bytes(10**6)) * 40, BYTES),
    "one member.zip": (lambda: zipped({"meter.csv": bytes(33_000_000)}), BYTES),
    "many members.zip": (
        lambda: zipped({"a.zip": zipped({f"{n}": "" for n in range(2000)})}),
        BYTES,
    ),
    "long strings.xlsx": (lambda: workbook(SHEET, strings=["x" * 32_000] * 1100), BYTES),
    "a shared string.xlsx": (
        lambda: workbook('<row><c t="s"><v>0</v></c></row>' * 1100, strings=["x" * 32_000]),
        TEXT,
    ),
    "a far cell.xlsx": (lambda: workbook(SHEET + number_at("XFD1048576")), "XFD and row 1048576"),
    "a far column.xlsx": (lambda: workbook(SHEET + number_at("XFD62")), "1,000,000 cells"),
    "a cell beyond.xlsx": (lambda: workbook(SHEET + number_at("ZZZ3")), COLUMNS),
    "long strings.parquet": (lambda: parquet(a=pl.int_range(1100).cast(str) + LONG_TEXT), BYTES),
    "one string.parquet": (lambda: parquet(**SAMPLES, resource=LONG_TEXT), TEXT),
    "one category.parquet": (
        lambda: parquet(**SAMPLES, resource=LONG_TEXT.cast(pl.Categorical)),
        TEXT,
    ),
    "many rows.parquet": (lambda: parquet(mw=pl.repeat(True, 5_000_000)), CELLS),
    "many columns.parquet": (
        lambda: parquet(*pl.Series(range(16_385)).to_frame().transpose()),
        COLUMNS,
    ),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_would_cost_much_is_refused(tmp_path, name):
    make, words = REFUSED[name]
    data = make()
    (tmp_path / f"meter {name}").write_bytes(data.encode() if isinstance(data, str) else data)
    with pytest.raises(CannotRun, match=f"meter {name}.*{words}"):
        read_inputs([tmp_path])


def test_samples_whose_clock_has_stuck_are_refused(tmp_path):
    rows = parquet(resource=pl.lit("A"), time=1713027600, mw=pl.int_range(360_001) % 2)
    (tmp_path / "meter.parquet").write_bytes(rows)
    with pytest.raises(CannotRun, match=r"meter .* 2024-04-13 13:00 EDT .* limit of 360,000"):
        read_inputs([tmp_path])


def test_formatted_empty_cells_cost_nothing(tmp_path):
    rows = "".join(
        text_row("A", 1713027600 + 6 * row, 1).replace("</row>", f'<c r="XFD{row}" s="0"/></row>')
        for row in range(3, 2002)
    )
    (tmp_path / "meter.xlsx").write_bytes(workbook(SHEET + rows))
    inputs = read_inputs([tmp_path])
    assert (len(inputs), inputs.findings.problems) == (2000, [])
