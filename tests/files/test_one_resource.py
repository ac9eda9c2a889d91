"""`explain` passes over other resources' rows, and must still read its own as `settle` does."""

import pytest

from gridsettle.schemas.records import METER, RTD
from gridsettle.streams.files.collecting.inputs import in_memory
from gridsettle.streams.files.reading import read_files

RESOURCES = "resource,kind,ptid,upper_limit_mw\nUNIT_A,generator,1,2000\nOTHER,generator,1,50\n"


def read(folder, only, **files):
    for name, text in {"resources_csv": RESOURCES, **files}.items():
        (folder / name.replace("_", ".")).write_text(text)
    return read_files([folder], only=only)


def meter_of(source):
    rows = in_memory(source).samples[METER]
    columns = rows.name_index.tolist(), rows.time_us.tolist(), rows.micro_mw.tolist()
    return [(rows.names[at], *rest) for at, *rest in zip(*columns, strict=True)]


def test_other_rows_still_show_the_decimal_mark_and_which_hour_is_the_repeated_one(tmp_path):
    meter = (
        "resource;time;mw\nOTHER;2024-11-03 00:50;2,5\nunit a;2024-11-03 01:30;1,250\n"
        "OTHER;2024-11-03 00:55;3\n"
    )
    whole, own = (read(tmp_path, only, meter_csv=meter) for only in (None, "UNIT_A"))
    assert meter_of(own) == [("UNIT_A", 1730611800_000_000, 1_250_000)]
    assert meter_of(own) == [row for row in meter_of(whole) if row[0] == "UNIT_A"]
    assert own.findings.problems == whole.findings.problems == []


def test_a_bad_row_is_reported_if_it_may_be_its_own(tmp_path):
    rows = (f"{name},2024-04-13T17:00Z,lots\n" for name in ("UNIT_A", "OTHER"))
    rtd = f"resource,start,base_point_mw\n{''.join(rows)},2024-04-13T17:00Z,5\n"
    problems = "\n".join(read(tmp_path, "UNIT_A", rtd_csv=rtd).findings.problems)
    assert ["line 2" in problems, "line 3" in problems, "line 4" in problems] == [True, False, True]


@pytest.mark.parametrize(
    ("file", "columns"), [("meter", "time,mw"), ("rtd", "start,base_point_mw")]
)
def test_a_name_that_may_be_a_slip_for_its_own_is_still_spoken_of(tmp_path, file, columns):
    names = "UNIT_A.", "UNIT\u200b_A", "other"
    rows = "".join(f"{name},2024-04-13T17:00Z,5\n" for name in names)
    findings = read(tmp_path, "UNIT_A", **{f"{file}_csv": f"resource,{columns}\n{rows}"}).findings
    assert findings.notes == ["UNIT_A. is not registered. Is it UNIT_A?"]
    (problem,) = findings.problems
    assert "line 3, resource" in problem
    assert problem.endswith("holds a character that cannot be printed")


def test_a_file_with_none_of_its_rows_is_no_news(tmp_path):
    source = read(tmp_path, "UNIT_A", agc_csv="resource,time,mw\nOTHER,2024-04-13T17:00Z,1\n")
    assert source.findings.notes == source.findings.problems == []


def test_a_base_point_given_on_change_still_holds_until_anothers_last_sample(tmp_path):
    files = {
        "mapping_toml": '[[file]]\nmatch = "rtd.csv"\non_change = true\n',
        "rtd_csv": "resource,start,base_point_mw\nUNIT_A,2024-04-13T17:00Z,5\n",
        "meter_csv": "resource,time,mw\nOTHER,2024-04-13T17:59Z,1\n",
    }
    records = in_memory(read(tmp_path, "UNIT_A", **files)).records
    assert len([record for kind, record in records if kind is RTD]) == 12


def test_its_samples_hold_as_long_as_the_tables_longest_mean(tmp_path):
    times = {"UNIT_A": ("13:05", "13:10", "13:15"), "OTHER": ("14:00", "15:00", "16:00")}
    rows = (f"{name},2024-04-13 {at},1\n" for name, its in times.items() for at in its)
    meter = "resource,interval ending,mw\n" + "".join(rows)
    for only in (None, "UNIT_A"):
        source = read(tmp_path, only, meter_csv=meter)
        assert [x.hold_seconds for _, x in source.general() if x.resource == "UNIT_A"] == [3600]
