"""A unit with three hours of $360 each, and the ISO's statements for them."""

import csv
import io

from support.pipeline import gridsettle
from support.story import unit


def three_hours(folder):
    return unit().prices(3600, 10_800).steady(10, 10, end=10_800).write(folder)


def statement(path, *dollars, more=""):
    """By hour from 13:00. None leaves one out."""
    rows = [
        f"UNIT,4/13/2024 {13 + hour}:00,energy_balancing,{amount}\n"
        for hour, amount in enumerate(dollars)
        if amount is not None
    ]
    path.parent.mkdir(exist_ok=True)
    path.write_text(
        "resource,start,charge,amount\n" + "".join(rows) + more.replace("@", "4/13/2024 ")
    )
    return path


def with_rows(*arguments):
    done = gridsettle(*arguments, "--out", "-")
    done.rows = list(csv.DictReader(io.StringIO(done.stdout)))
    return done


def columns(done, *names):
    assert done.returncode != 2, done.stderr
    return [tuple(row[name] for name in names) for row in done.rows]
