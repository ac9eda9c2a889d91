"""Opening a ledger: its URL, its schema version, its transactions, and what its errors mean."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import msgspec
import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from ...schemas.errors import CannotRun, Unavailable
from ...schemas.settings import Settings
from .tables import ledger_state

VERSION_TABLE = "gridsettle_schema"
FILES = "files"
WAIT_SECONDS = 5

_MIGRATION_LOCK = 0x67726964  # any number that other programs are unlikely to take
_HOW_TO_NAME = "Give a file such as ledger.db, sqlite:///ledger.db, or postgresql://user@host/name"
# Waiting mends none of these. The drivers give a failure to connect no code, only words.
_REFUSALS = (
    *("authentication failed", "no password supplied", "pg_hba.conf", "does not exist"),
    *("unable to open database", "readonly database", "already exists"),
)


def _url(settings: Settings) -> sa.URL:
    text = settings.ledger
    if not text:
        raise CannotRun(f"no ledger is set, by --ledger or GRIDSETTLE_LEDGER. {_HOW_TO_NAME}")
    try:
        is_file = "://" not in text and "password=" not in text and "@" not in Path(text).name
        url = sa.URL.create("sqlite", database=text) if is_file else sa.make_url(text)
    except (sa.exc.ArgumentError, ValueError):  # its message may quote the password
        raise CannotRun(f"the ledger's URL cannot be read. {_HOW_TO_NAME}") from None
    if "@" in (url.host or ""):
        raise CannotRun("the ledger's URL has an @ in its password: write it as %40")
    if url.get_backend_name() in ("postgresql", "postgres"):
        password = settings.ledger_password or url.password
        return url.set(drivername="postgresql+psycopg", password=password)
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise CannotRun(f"the ledger must be a SQLite file or PostgreSQL. {_HOW_TO_NAME}")
    return url


class Ledger:
    def __init__(self, settings: Settings) -> None:
        url = _url(settings)
        self._is_sqlite = url.get_backend_name() == "sqlite"
        self._file = Path(url.database or "") if self._is_sqlite else None
        self.name = str(self._file or f"{url.host or 'localhost'}/{url.database}")  # no secret
        self.engine = _engine(url)
        # An open SQLite connection goes on reading a file that has been replaced, and keeps the
        # old file's log beside the new one. So only a ledger's writer holds one between uses.
        self._visitor = _engine(url, poolclass=sa.NullPool) if self._is_sqlite else self.engine

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except sa.exc.TimeoutError:
            raise Unavailable(f"the ledger {self.name} has no connection to spare") from None
        except sa.exc.DBAPIError as error:
            cause = str(error.orig).strip().partition("\n")[0]
            passing = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)
            if passing and not any(words in cause for words in _REFUSALS):
                raise Unavailable(f"the ledger {self.name}: {cause}") from None
            raise CannotRun(f"the ledger {self.name}: {cause}") from None

    def _require_file(self) -> None:
        """Connecting would make an empty one."""
        if self._file and not self._file.exists():
            raise CannotRun(f"the ledger {self.name} does not exist")

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """All that is read inside is of one moment, and nothing can be written."""
        self._require_file()
        with self._errors(), self._visitor.connect() as connection:
            if self._is_sqlite:
                connection.exec_driver_sql("PRAGMA query_only = ON")
                connection.exec_driver_sql("BEGIN")
            else:
                connection.exec_driver_sql(
                    "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY"
                )
            yield connection

    @contextmanager
    def _transaction(self, engine: sa.Engine) -> Iterator[sa.Connection]:
        with self._errors(), engine.begin() as connection:
            if self._is_sqlite:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")  # readers never wait
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def writing(self, source: str) -> Iterator[sa.Connection]:
        """One transaction, with no other writer beside it."""
        with self._transaction(self.engine) as connection:
            claim = sa.func.coalesce(ledger_state.c.source, source)
            fed_by = connection.scalar(
                ledger_state.update().values(source=claim).returning(ledger_state.c.source)
            )
            if fed_by != source:
                raise CannotRun(
                    f"the ledger {self.name} is filled from {fed_by}, and cannot take {source} "
                    "too: each numbers its own revisions. Use another ledger"
                )
            yield connection

    def annotating(self) -> AbstractContextManager[sa.Connection]:
        """One transaction, for what people add. It claims no source."""
        self._require_file()
        return self._transaction(self._visitor)

    def migrate(self) -> None:
        """Create the tables, or bring them up to date, all or nothing."""
        with self._transaction(self._visitor) as connection:
            if not self._is_sqlite:
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
            self._version(connection)
            config = _alembic_config()
            config.attributes.update(connection=connection, version_table=VERSION_TABLE)
            command.upgrade(config, "head")

    def require_current(self) -> None:
        """For a reader, which may not change the schema."""
        if self._file and not self._file.exists():
            version = None
        else:
            with self.reading() as connection:
                version = self._version(connection)
        if version != _versions()[0]:
            state = f"has the older schema {version}" if version else "has not been made yet"
            raise CannotRun(
                f"the ledger {self.name} {state}. Run `gridsettle ledger --migrate` first"
            )

    def _version(self, connection: sa.Connection) -> str | None:
        context = MigrationContext.configure(connection, opts={"version_table": VERSION_TABLE})
        version = context.get_current_revision()
        if version and version not in _versions():
            raise CannotRun(
                f"the ledger {self.name} has schema {version}, and this release reads up to "
                f"{_versions()[0]}. Upgrade gridsettle"
            )
        return version


def _engine(url: sa.URL, **options: Any) -> sa.Engine:
    is_sqlite = url.get_backend_name() == "sqlite"
    engine = sa.create_engine(
        url,
        connect_args={"timeout" if is_sqlite else "connect_timeout": WAIT_SECONDS},
        pool_pre_ping=not is_sqlite,
        hide_parameters=True,
        json_serializer=lambda value: msgspec.json.encode(value).decode(),
        json_deserializer=msgspec.json.decode,
        **options,
    )
    if is_sqlite:
        sa.event.listen(engine, "connect", _prepare_sqlite)
    return engine


def _prepare_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None  # the driver would leave reads and DDL outside a transaction
    connection.execute("PRAGMA cache_size = -65536")  # KiB


def _alembic_config() -> Config:
    config, folder = Config(), Path(__file__).with_name("migrations")
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def _versions() -> list[str]:
    """Newest first."""
    return [
        each.revision for each in ScriptDirectory.from_config(_alembic_config()).walk_revisions()
    ]
