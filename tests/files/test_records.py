import gzip

import pytest

from gridsettle.schemas.errors import CannotRun
from gridsettle.schemas.records import METER
from gridsettle.schemas.samples import NULL_MW
from gridsettle.streams.files.reading import read_inputs

T0, T6 = "2024-04-13T17:00:00Z", "2024-04-13T17:00:06Z"
CLEAN = f"resource,time,mw\nA,{T0},1.5\nA,{T6},\n"


def read(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in files.items():
        data = text if isinstance(text, bytes) else text.encode()
        (folder / ".".join(name.rsplit("_", 1))).write_bytes(data)
    return read_inputs([folder])


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        "\ufeff" + CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip(),
        f'\n MW , Time,"Resource",note,\n"1.50", {T0}, A ,"x,\ny",\n,,,,\n,{T6},A\n\n',
    ],
)
def test_a_table_as_people_save_it_reads_as_the_clean_one(tmp_path, text):
    inputs = read(tmp_path, meter_april_csv=text)
    assert inputs.samples[METER].micro_mw.tolist() == [1_500_000, NULL_MW]
    assert inputs.findings.problems == []


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (f"A,{T0},inf", "line 4, mw: 'inf' is not a number"),
        (f"A,{T0},1e7", "line 4, mw: '1.0E+7' is beyond the limit"),
        (f"A,{T0},about 5", "line 4, mw: 'about 5' is not a number"),
        (f",{T0},5", "line 4, resource: is missing"),
        ("A,,5", "line 4, time: is missing"),
        ("A,2024-04-13 13,5", "line 4, time: '2024-04-13 13' is not a time: give the minutes"),
        ("A,45395.54,5", "line 4, time: '45395.54' is an Excel date with too few decimals"),
        (f"A,{T0},1_0", "line 4, mw: '1_0' is not a number"),
        (f"A,{T0},1,5", "line 4: the row has 4 cells, but the header has 3"),
        ("A,2024-03-10 02:30,1", "line 4, time: the clocks skip 2024-03-10 02:30"),
    ],
)
def test_a_bad_row_is_named_and_the_others_are_kept(tmp_path, row, words):
    inputs = read(tmp_path, meter_csv=f"{CLEAN}{row}\n")
    (problem,) = inputs.findings.problems
    assert problem.startswith(f"{tmp_path / 'meter.csv'}, {words}")
    assert len(inputs) == 2


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("mw", "value"), "needs the column mw"),
        (CLEAN.replace("mw\n", "mw\n,,kW\n"), "is in kW"),
        (CLEAN + "A,13/04/2024 13:00,1\n", "not month/day/year"),
        (gzip.compress(CLEAN.encode()), "not text"),
        (CLEAN.replace("mw", "mw,MW"), "more than once"),
        (CLEAN + "A,2024-04", "ends in the middle of a row"),
        (CLEAN + '"A,' + T0, "line 4"),
        (CLEAN.encode("utf-16")[:-1], "cut off"),
        (CLEAN + "x" * 300_000, "over the limit"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "bytes",
)
def test_a_file_that_cannot_be_trusted_stops_the_run(tmp_path, text, words):
    with pytest.raises(CannotRun, match=f"meter.csv.*{words}"):
        read(tmp_path, meter_csv=text)


def test_json_lines_are_counted_past_blank_and_overlong_ones(tmp_path):
    good = f'{{"resource": "A", "time": "{T0}", "mw": 2}}\n'
    inputs = read(tmp_path, meter_jsonl=f"{good}\n{'x' * 600_000}\n{good}oops\n")
    assert [problem.split(", ")[1][:6] for problem in inputs.findings.problems] == [
        "line 3",
        "line 5",
    ]
    assert len(inputs) == 2


def test_a_file_that_is_not_recognised_is_named(tmp_path):
    findings = read(tmp_path, meter_csv=CLEAN, readings_csv=CLEAN, notes_md="hi").findings
    assert ["readings.csv: not read" in problem for problem in findings.problems] == [True]
    assert "notes.md: not a file of records" in findings.notes[-1]


@pytest.mark.parametrize(("kind", "header"), [("meter", "time,mw"), ("rtd", "start,base_point_mw")])
@pytest.mark.parametrize(
    ("second", "ambiguous"), [("2,0", True), ("1,0", False), ("2,1", False)], ids=str
)
def test_files_of_one_folder_that_disagree_at_one_version_are_ambiguous(
    tmp_path, kind, header, second, ambiguous
):
    rows = {"a": "1,0", "b": second}
    files = {f"{kind}_{n}_csv": f"resource,{header},version\nA,{T0},{r}\n" for n, r in rows.items()}
    assert bool(read(tmp_path, **files).findings.problems) == ambiguous
    assert read_inputs(sorted(tmp_path.iterdir())).findings.problems == []
