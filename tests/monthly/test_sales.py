"""Several capacity sales in a month, and their corrections."""

import pytest

from gridsettle.analysis.bill import Bill
from gridsettle.analysis.input_index import InputIndex
from gridsettle.analysis.monthly.run import settle_months
from gridsettle.analysis.monthly.settled import FromBill
from gridsettle.streams.files.reading import read_files
from gridsettle.tariff.parameters import Rulebook

HEADER = (
    "resource,month,installed_mw,derating_factor,sold_mw,sale_price,sale,version,spot_price,void"
)
TWO = "2,3 1,5"  # $11,000


# Each file's rows, from `sold_mw` on. A slash starts another path, and a bar another file.
@pytest.mark.parametrize(
    ("files", "dollars", "problem"),
    [
        ("2,3 1,3", 9000, ""),
        ("2,3 1,,,,7", 13_000, ""),
        ("2,3,a 2,3,b", 12_000, ""),
        ("2,3 2,3", 6000, "repeats a sale"),
        ("2,3 2,4,,1", 8000, ""),
        ("2,3 / 2,4", 8000, ""),
        ("2,3 | 2,4", 8000, "in two ways"),
        (f"{TWO} | {TWO}", 11_000, ""),
        (f"{TWO} / 2,4 1,5", 13_000, ""),
        (f"{TWO} 2,4,,1", 8000, "had 2 sales"),
        ("2,3 ,,,1,,yes", 0, ""),
        ("2,3,a | 1,5,b | 2,4,a,1", 13_000, ""),
        ("2,3,a 1,5,b ,,a,1,,yes", 5000, ""),
        ("2,3,a 1,5,a", 5000, "in two ways"),
        ("2,3,,,7 1,,,,8", 14_000, "disagree on spot_price"),
    ],
)
def test_which_sales_stand(tmp_path, files, dollars, problem):
    paths = [tmp_path / "resources.csv"]
    paths[0].write_text("resource,kind,ptid,upper_limit_mw\nHAWK,generator,1,9\n")
    for number, path in enumerate(files.split("/")):
        paths.append(folder := tmp_path / str(number))
        folder.mkdir()
        for at, file in enumerate(path.split("|")):
            rows = (f"HAWK,2024-04,9,0,{x}{',' * (5 - x.count(','))}" for x in file.split())
            (folder / f"capacity-months-{at}.csv").write_text("\n".join([HEADER, *rows, ""]))
    source = read_files(paths)
    months = settle_months(InputIndex(source, Rulebook()), FromBill(Bill()))
    assert [line.amount for line in months.lines()] == [f"{dollars}.00"] * bool(dollars)
    problems = source.findings.problems + months.problems
    assert [problem in each for each in problems] == [True] * bool(problem), problems
