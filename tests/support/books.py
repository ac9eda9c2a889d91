"""A folder of tables, written as people would and read by the real reader. Times are Eastern."""

import csv

from gridsettle.analysis.input_index import InputIndex
from gridsettle.analysis.monthly.run import needing_intervals, settle_months
from gridsettle.analysis.monthly.settled import FromBill
from gridsettle.analysis.screen.run import run_screens
from gridsettle.analysis.settle import settle
from gridsettle.console.options import days_from
from gridsettle.schemas.numbers import decimal_text, money_text
from gridsettle.streams.files.reading import read_files
from gridsettle.tariff.parameters import Rulebook

NO_RESOURCE = ("capacity-years", "import-requests", "lbmp")


class Books:
    """UNIT is ACME's 200 MW generator at location 1, unless a test registers it again."""

    def __init__(self, folder):
        self.folder, self._tables = folder, {}
        self.register()

    def register(self, **fields):
        usual = {"kind": "generator", "ptid": 1, "upper_limit_mw": 200, "participant": "ACME"}
        return self.add("resources", **usual | fields)

    def add(self, table, **fields):
        row = fields if table in NO_RESOURCE else {"resource": "UNIT", **fields}
        self._tables.setdefault(table, []).append(row)
        return self

    def lbmp(self, price, start, end, market="real_time"):
        return self.add("lbmp", market=market, ptid=1, start=start, end=end, lbmp=price)

    def write(self):
        for table, rows in self._tables.items():
            with (self.folder / f"{table}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, {name: None for row in rows for name in row})
                writer.writeheader()
                writer.writerows(rows)
        # Tests correct a row by adding it again.
        (self.folder / "mapping.toml").write_text('accept.rows_disagree = ["*"]')
        return self.folder

    def _inputs(self, parameters):
        source, rulebook = read_files([self.write()]), Rulebook(parameters)
        assert source.findings.problems == [], source.findings.problems
        return source, InputIndex(source, rulebook)

    def months(self, **parameters):
        source, inputs = self._inputs(parameters)
        bill = settle(source, inputs.rulebook, intervals_of=needing_intervals(inputs))
        return settle_months(inputs, FromBill(bill))

    def found(self, name, **parameters):
        """Each item of that name: its dollars, its value, or what it lacks."""
        return [
            item.missing
            or (
                money_text(item.cents)
                if item.formula.unit in ("line", "exposure")
                else decimal_text(item.worked.value)
            )
            for item in self.months(**parameters).items
            if item.formula.name == name
        ]

    def screen(self, first=None, end=None, **parameters):
        source, inputs = self._inputs(parameters)
        bill = settle(source, inputs.rulebook, intervals_of=frozenset(inputs.registrations))
        return run_screens(inputs, bill, days_from(first, end))
