"""What a price file is taken for, where its name or its columns leave that open."""

import pytest

from gridsettle.schemas.errors import CannotRun
from gridsettle.schemas.records import RESERVE_PRICES
from gridsettle.streams.files.reading import read_inputs

HOURLY = "Time Stamp,PTID,LBMP ($/MWHr)\n" + "".join(f"01/09/2024 0{h}:00,1,9\n" for h in range(3))
STATED = '[[file]]\nmatch = "p*"\nconstants = { market = "%s" }'


@pytest.mark.parametrize(
    ("name", "mapping", "problems"),
    [
        ("prices.csv", "", 1),
        ("prices.csv", 'accept.guessed_market = ["prices.csv"]', 0),
        ("prices.csv", STATED % "DA", 0),
        ("Zonal Day-Ahead.csv", "", 0),
    ],
)
def test_a_market_that_was_guessed_is_a_doubt(tmp_path, name, mapping, problems):
    (tmp_path / name).write_text(HOURLY)
    (tmp_path / "mapping.toml").write_text(mapping)
    inputs = read_inputs([tmp_path])
    assert {record.market for _, record in inputs.records} == {"day_ahead"}
    assert len(inputs.findings.problems) == problems


@pytest.mark.parametrize(("name", "mapping"), [("real_time.csv", ""), ("p.csv", STATED % "RT")])
def test_hourly_means_said_to_be_real_time_are_refused(tmp_path, name, mapping):
    (tmp_path / name).write_text(HOURLY)
    (tmp_path / "mapping.toml").write_text(mapping)
    with pytest.raises(CannotRun, match="says real_time, but its rows say day_ahead"):
        read_inputs([tmp_path])


@pytest.mark.parametrize(
    ("columns", "spinning", "unused"),
    [(6, [1] * 5 + [4] * 6, 0), (9, [1] * 5 + [4] + [7] * 5, 0), (5, [1] * 5, 2)],
)
def test_regional_reserve_prices_go_to_their_zones(tmp_path, columns, spinning, unused):
    products = "10 Min Spinning Reserve", "10 Min Non-Synchronous Reserve", "30 Min Operating"
    headings = [f"{region} {each}" for region in ("West", "East", "SENY") for each in products]
    (tmp_path / "damasp.csv").write_text(
        f"Time Stamp,East Regulation,{','.join(headings[:columns])}\n"
        f"06/01/2015 00:00,9,{','.join('123456789'[:columns])}\n"
    )
    inputs = read_inputs([tmp_path])
    prices = sorted((x.ptid, x.spinning) for kind, x in inputs.records if kind is RESERVE_PRICES)
    assert prices == list(enumerate(spinning, 61752))
    assert len(inputs.findings.problems) == unused
