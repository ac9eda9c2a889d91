"""RHEL 9 has SQLite 3.34."""

import re
import sqlite3
from pathlib import Path

from support.pipeline import gridsettle
from support.story import unit

ROOT = Path(__file__).parents[2]
NEWER_SQL = re.compile(
    r"\bRETURNING\b|DROP COLUMN|MATERIALIZED|\bSTRICT\b|->|(RIGHT|FULL)( OUTER)? JOIN|DISTINCT FROM"
    r"|\b(?i:unixepoch|timediff|format|concat\w*|string_agg|jsonb\w*|floor|ceil\w*|pow\w*|sqrt)\("
)
NEWER_CALLS = re.compile(r"\.returning\(|drop_column|full=True")


def test_nothing_newer_is_asked_of_it(monkeypatch, tmp_path):
    statements, connect = [], sqlite3.connect

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(statements.append)
        return connection

    for module in (sqlite3, sqlite3.dbapi2):
        monkeypatch.setattr(module, "connect", traced)
        monkeypatch.setattr(module, "sqlite_version_info", (3, 34, 1))  # SQLAlchemy goes by this
    folder, ledger = unit().steady(150, 0).write(tmp_path / "in"), tmp_path / "ledger.db"
    assert gridsettle("settle", folder, "--ledger", ledger).returncode == 0
    for table in ("alert_actions", "daily_totals", "outputs", "blocks"):
        assert any(table in each for each in statements)
    assert [each for each in statements if NEWER_SQL.search(re.sub("'[^']*'", "", each))] == []
    # For the dashboard's queries, which that command does not run.
    sources = [*ROOT.glob("streams/ledger/**/*.py"), *ROOT.glob("console/dashboard/*.py")]
    assert [path for path in sources if NEWER_CALLS.search(path.read_text())] == []
