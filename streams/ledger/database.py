"""Opening a ledger: its URL, its schema version, its transactions, and what its errors mean."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec
import sqlalchemy as sa

from ...schemas.errors import CannotRun, Unavailable
from ...schemas.settings import Settings
from .tables import ledger_state

if TYPE_CHECKING:
    from alembic.config import Config

VERSION_TABLE = "gridsettle_schema"
FILES = "files"
WAIT_SECONDS = 5
# A reader gets no error from a server that has been demoted, so it must ask for the address again.
RECONNECT_SECONDS = 10

_MIGRATIONS = Path(__file__).with_name("migrations")
_MIGRATION_LOCK = 0x67726964  # any number that other programs are unlikely to take
_HOW_TO_NAME = "Give a file such as ledger.db, sqlite:///ledger.db, or postgresql://user@host/name"
# Waiting mends none of these. The drivers give a failure to connect no code, only words.
_REFUSALS = (
    *("authentication failed", "no password supplied", "pg_hba.conf", "does not exist"),
    *("unable to open database", "readonly database", "already exists"),
)
_READ_ONLY_SERVER = "25006"
# libpq's, where the URL gives none. Without them a host that vanishes is waited on for hours.
_POSTGRES_OPTIONS = {
    "connect_timeout": str(WAIT_SECONDS),
    "keepalives_idle": str(WAIT_SECONDS),
    "keepalives_interval": str(WAIT_SECONDS),
    "keepalives_count": "3",
    "tcp_user_timeout": str(4 * WAIT_SECONDS * 1000),
}
_SEVERAL_HOSTS = re.compile(r"(postgres[\w+]*://(?:[^/]*@)?)([^/?@]*,[^/?@]*)([/?][^@]*)?")


def _url(settings: Settings) -> sa.URL:
    text = settings.ledger
    if not text:
        raise CannotRun(f"no ledger is set, by --ledger or GRIDSETTLE_LEDGER. {_HOW_TO_NAME}")
    try:
        is_file = "://" not in text and "password=" not in text and "@" not in Path(text).name
        url = sa.URL.create("sqlite", database=text) if is_file else _parse_url(text)
    except (sa.exc.ArgumentError, ValueError):  # its message may quote the password
        raise CannotRun(f"the ledger's URL cannot be read. {_HOW_TO_NAME}") from None
    if "@" in (url.host or ""):
        raise CannotRun("the ledger's URL has an @ in its password: write it as %40")
    if url.get_backend_name() in ("postgresql", "postgres"):
        password = settings.ledger_password or url.password
        options = _POSTGRES_OPTIONS | dict(url.query)
        if "," in _hosts(url):
            options.setdefault("target_session_attrs", "read-write")
        return url.set(drivername="postgresql+psycopg", password=password, query=options)
    if url.get_backend_name() != "sqlite" or url.database in (None, "", ":memory:"):
        raise CannotRun(f"the ledger must be a SQLite file or PostgreSQL. {_HOW_TO_NAME}")
    return url


def _parse_url(text: str) -> sa.URL:
    """libpq takes hosts with commas between, which SQLAlchemy wants in the query."""
    if not (several := _SEVERAL_HOSTS.fullmatch(text)):
        return sa.make_url(text)
    places = [sa.make_url(f"postgresql://{each.strip()}") for each in several[2].split(",")]
    hosts = {
        "host": ",".join(each.host or "" for each in places),
        "port": ",".join(str(each.port or "") for each in places),
    }
    return sa.make_url(several[1] + (several[3] or "")).update_query_dict(hosts)


def _hosts(url: sa.URL) -> str:
    return url.host or ",".join(url.normalized_query.get("host", ["localhost"]))


class Ledger:
    def __init__(self, settings: Settings) -> None:
        url = _url(settings)
        self._is_sqlite = url.get_backend_name() == "sqlite"
        self._file = Path(url.database or "") if self._is_sqlite else None
        self.name = str(self._file or f"{_hosts(url)}/{url.database}")  # no secret
        self.engine = _engine(url)
        # An open SQLite connection goes on reading a file that has been replaced, and keeps the
        # old file's log beside the new one. So only a ledger's writer holds one between uses.
        self._visitor = _engine(url, poolclass=sa.NullPool) if self._is_sqlite else self.engine
        self._last_write: Any = None

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _errors(self, *, to_write: bool = False) -> Iterator[None]:
        try:
            yield
        except sa.exc.TimeoutError:
            raise Unavailable(f"the ledger {self.name} has no connection to spare") from None
        except sa.exc.DBAPIError as error:
            cause = str(error.orig).strip().partition("\n")[0]
            passing = isinstance(error, sa.exc.OperationalError | sa.exc.InterfaceError)
            demoted = to_write and getattr(error.orig, "sqlstate", None) == _READ_ONLY_SERVER
            if demoted:
                self.close()  # the connections stay open, but the address may lead elsewhere now
            passing |= demoted or error.connection_invalidated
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
        with self._errors(to_write=True), engine.begin() as connection:
            if self._is_sqlite:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")  # readers never wait
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def writing(self, source: str) -> Iterator[sa.Connection]:
        """One transaction, with no other writer beside it.

        It raises Unavailable, once, if the last one may have been lost. The pool reconnects unseen,
        and a consumer that went on from memory would never book what a promoted standby lacks.
        """
        last, self._last_write = self._last_write, None
        started = sa.null() if self._is_sqlite else sa.func.pg_postmaster_start_time()
        state = sa.select(ledger_state.c.source, ledger_state.c.sequence, started.label("started"))
        with self._transaction(self.engine) as connection:
            claim = sa.func.coalesce(ledger_state.c.source, source)
            connection.execute(ledger_state.update().values(source=claim))
            found = connection.execute(state).one()
            if found.source != source:
                raise CannotRun(
                    f"the ledger {self.name} is filled from {found.source}, and cannot take "
                    f"{source} too: each numbers its own revisions. Use another ledger"
                )
            if last and (found.started != last.started or found.sequence < last.sequence):
                raise Unavailable(f"the ledger {self.name} has changed server, or was restored")
            yield connection
            written = connection.execute(state).one()
        self._last_write = written

    def annotating(self) -> AbstractContextManager[sa.Connection]:
        """One transaction, for what people add. It claims no source."""
        self._require_file()
        return self._transaction(self._visitor)

    @contextmanager
    def holding(self) -> Iterator[sa.Connection]:
        """Likewise, and nothing is booked until it ends."""
        with self.annotating() as connection:
            connection.execute(ledger_state.update().values(sequence=ledger_state.c.sequence + 1))
            yield connection

    def migrate(self) -> None:
        """Create the tables, or bring them up to date, all or nothing."""
        from alembic import command  # it takes longer to load than `explain` does to answer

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
        if not sa.inspect(connection).has_table(VERSION_TABLE):
            return None
        version: str | None = connection.scalar(sa.text(f"SELECT version_num FROM {VERSION_TABLE}"))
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
        connect_args={"timeout": WAIT_SECONDS} if is_sqlite else {},
        pool_recycle=-1 if is_sqlite else RECONNECT_SECONDS,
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


def _alembic_config() -> "Config":
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    return config


def _versions() -> list[str]:
    """Newest first. Each migration's file is named for its revision."""
    return sorted((x.name[:4] for x in _MIGRATIONS.glob("versions/[0-9]*.py")), reverse=True)
