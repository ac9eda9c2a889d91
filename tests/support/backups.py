"""docs/backup.md's own commands, on a pipeline with a ledger."""

import re
import subprocess
from contextlib import closing
from datetime import UTC, datetime
from pathlib import Path

from dashboard.books import raise_disputes

from gridsettle.console.demo.servers import plain_environment
from gridsettle.schemas.settings import Settings
from gridsettle.streams.ledger.actions import record_action
from gridsettle.streams.ledger.database import Ledger

from .pipeline import gridsettle, select
from .servers import program

PAGE = (Path(__file__).parents[2] / "docs/backup.md").read_text()
COMMANDS = dict(re.findall(r"^### ([^\n]+)\n(?:(?!^#).)*?^```sh\n(.*?)^```", PAGE, re.M | re.S))


class Operator:
    def __init__(self, pipeline):
        self._pipeline, folder = pipeline, pipeline.folder
        (folder / "settings.toml").write_text("grace_seconds = 0\n")
        self.variables = pipeline.environment | {
            "BACKUP": str(folder / "backup"),
            "GRIDSETTLE_CONFIG": str(folder / "settings.toml"),
            "REDIS_DIR": str(pipeline.redis.folder),
            "KAFKA_DIR": str(pipeline.kafka.folder / "data"),
        }
        pipeline.redis.client().config_set("repl-diskless-sync-delay", 0)  # or a copy waits 5 s

    def run(self, *arguments, **variables):
        done = gridsettle(*arguments, environment=self.variables | variables)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def follow(self, heading, **variables):
        """Our own commands run in this process, since each would take seconds to start."""
        programs = [Path(program(name)).parent for name in ("pg_restore", "sqlite3", "redis-cli")]
        environment = plain_environment() | self.variables | variables
        environment["PATH"] = ":".join([*map(str, programs), environment["PATH"]])
        said = ""
        for part in re.split(r"^(gridsettle .*)$", COMMANDS[heading], flags=re.M):
            if part.startswith("gridsettle "):
                said += self.run(*part.split()[1:], **variables)
            else:
                subprocess.run(
                    ["bash", "-euo", "pipefail", "-c", part], env=environment, check=True
                )
        return said


def add_note(url, note):
    with closing(Ledger(Settings(ledger=url))) as ledger, ledger.annotating() as connection:
        alert = {"id": "UNIT|unit_trip", "resource": "UNIT", "kind": "unit_trip"}
        record_action(connection, alert, "note", "Ann", datetime.now(UTC), note=note)


def close_and_dispute(url):
    gridsettle("close", "--ledger", url, "--through=2024-04-13", "--name=April", "--with-pending")
    with closing(Ledger(Settings(ledger=url))) as ledger:
        raise_disputes(ledger)


def books(url):
    tables = "closes", "closed_totals", "closed_days", "disputes", "dispute_events"
    with closing(Ledger(Settings(ledger=url))) as ledger:
        found = [sorted(map(str, select(ledger, f"* FROM {table}"))) for table in tables]
    assert all(found)
    return found


def contents(url):
    """The bill in cents, how many revisions it has had, and the notes."""
    with closing(Ledger(Settings(ledger=url))) as ledger:
        ((cents,),) = select(ledger, "sum(amount_cents) FROM daily_totals")
        ((revisions,),) = select(ledger, "count(*) FROM line_revisions")
        notes = select(ledger, "note FROM alert_actions ORDER BY id")
    return cents, revisions, [note for (note,) in notes]
