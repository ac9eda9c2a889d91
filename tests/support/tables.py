"""Small files, written as text and read back as records."""

from gridsettle.schemas import wire
from gridsettle.schemas.records import SAMPLE_KINDS, standing
from gridsettle.schemas.samples import NULL_MW
from gridsettle.schemas.times import time_text
from gridsettle.streams.files.reading import read_inputs


class Read:
    """`files` are by name, with `_` for `-`. In their text, `|` ends a line."""

    def __init__(self, folder, mapping="", **files):
        for name, text in files.items():
            path = folder / f"{name.replace('_', '-')}.csv"
            path.write_text(text.replace("|", "\n") + "\n", encoding="utf-8")
        (folder / "mapping.toml").write_text(mapping.replace("|", "\n"))
        self.inputs = read_inputs([folder])
        self.problems, self.notes = self.inputs.findings.problems, self.inputs.findings.notes

    def records(self, kind, *fields):
        found = (wire.to_cells(x) for of, x in standing(self.inputs.records) if of.name == kind)
        return sorted(tuple(cells.get(field) for field in fields) for cells in found)

    def samples(self, kind="meter"):
        (rows,) = (self.inputs.samples[each] for each in SAMPLE_KINDS if each.name == kind)
        columns = rows.name_index.tolist(), rows.time_us.tolist(), rows.micro_mw.tolist()
        return sorted(
            {
                (rows.names[at], time_text(time_us)[11:19], -1 if mw == NULL_MW else mw / 10**6)
                for at, time_us, mw in zip(*columns, strict=True)
            }
        )
