"""The command line."""

import io
import logging
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer
from typer import Option

from ..schemas.errors import CannotRun, Unavailable
from .commands import (
    books,
    calibrating,
    disputing,
    downstream,
    explanations,
    files,
    notify,
    plant,
    prices,
    reconciling,
    screening,
    simulation,
    starting,
    statements,
    stream,
)
from .reports import COULD_NOT_RUN, tell

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridsettle {version('gridsettle')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[bool, Option("--version", callback=_print_version, help="Show it.")] = False,
) -> None:
    """Preliminary NYISO real-time settlement, as each dispatch interval closes.

    Exit status: 0 done; 3 done, but something is pending, rejected or ambiguous; 2 could not run.
    """


for command in (
    *(simulation.demo, simulation.simulate, simulation.play),
    starting.init,
    *(files.check, files.settle, statements.statement, explanations.explain, reconciling.reconcile),
    *(files.what_if, files.losses, screening.screen, prices.prices),
    calibrating.calibrate,
    *(books.close, books.closes, books.changes, books.journal),
    disputing.disputes,
    *(stream.topics, stream.worker, stream.feed, stream.rebuild),
    *(plant.gateway, plant.inputs),
    *(downstream.ledger, downstream.serve, notify.notify),
):
    app.command()(command)


def main() -> None:
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s")
    if isinstance(sys.stdout, io.TextIOWrapper):  # whatever the locale, a name must not end a run
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        app(prog_name="gridsettle")
    except (CannotRun, Unavailable) as error:
        tell([f"gridsettle: {error}"])
        sys.exit(COULD_NOT_RUN)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(COULD_NOT_RUN)
