"""The tables that record jobs, on SQLite or Postgres."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sa

from tipscale.errors import ServiceError
from tipscale.settings import Settings

# Covers these tables and the files that they name. Raise it only together with a migration.
FORMAT_VERSION = 1

_metadata = sa.MetaData()
FORMAT = sa.Table("tipscale_format", _metadata, sa.Column("version", sa.Integer, nullable=False))
JOBS = sa.Table(
    "tipscale_jobs",
    _metadata,
    sa.Column("id", sa.Text, primary_key=True),  # sorts by time of creation
    sa.Column("owner", sa.Text, nullable=False),
    sa.Column("idempotency_key", sa.Text),
    sa.Column("fingerprint", sa.Text, nullable=False),
    sa.Column("request", sa.JSON, nullable=False),
    sa.Column("state", sa.Text, nullable=False, index=True),
    sa.Column("stage", sa.Text, nullable=False),
    sa.Column("workflow", sa.Text, nullable=False),
    sa.Column("attempt", sa.Text),  # the one attempt that may publish
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("deaths", sa.Integer, nullable=False),
    sa.Column("created_at", sa.Double, nullable=False),
    sa.Column("started_at", sa.Double),
    sa.Column("finished_at", sa.Double),
    sa.Column("expires_at", sa.Double, index=True),
    sa.Column("stored_bytes", sa.BigInteger, nullable=False),
    sa.Column("files", sa.JSON, nullable=False),  # name: [key, size]
    sa.Column("outcome", sa.JSON),  # the summary and headers, or the problem
    sa.UniqueConstraint("owner", "idempotency_key"),
)
TAGS = sa.Table(
    "tipscale_tags",
    _metadata,
    sa.Column("job", sa.Text, primary_key=True),
    sa.Column("tag", sa.Text, primary_key=True),
)
# Jobs whose files are to be removed when due: those deleted, and those not yet accepted.
LITTER = sa.Table(
    "tipscale_litter",
    _metadata,
    sa.Column("job", sa.Text, primary_key=True),
    sa.Column("due", sa.Double, nullable=False),
)
WORKERS = sa.Table(
    "tipscale_workers",
    _metadata,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("machine", sa.Text, nullable=False),
    sa.Column("pid", sa.Integer, nullable=False),
    sa.Column("seen_at", sa.Double, nullable=False),
)


class Database:
    def __init__(self, settings: Settings) -> None:
        self.is_sqlite = settings.database_url is None
        options: dict[str, Any]
        if settings.database_url is None:
            settings.data_dir.mkdir(0o700, parents=True, exist_ok=True)
            self.url = f"sqlite:///{settings.data_dir.absolute() / 'tipscale.sqlite'}"
            options = {"timeout": 20}
        else:
            self.url = "postgresql+psycopg://" + settings.database_url.get_secret_value().partition("://")[2]
            # A database that has vanished must give a 503 soon, not a hang.
            options = {"connect_timeout": 5, "tcp_user_timeout": 15_000, "keepalives_idle": 5}
        self.engine = sa.create_engine(
            self.url,
            connect_args=options,
            pool_pre_ping=not self.is_sqlite,
            pool_timeout=10,
            hide_parameters=True,
        )
        if self.is_sqlite:
            sa.event.listen(
                self.engine, "connect", lambda connection, _: connection.execute("PRAGMA synchronous=FULL")
            )
        self._prepare()

    @contextmanager
    def transaction(self, *, alone: bool = False) -> Iterator[sa.Connection]:
        """With `alone`, no other such transaction runs at the same time."""
        try:
            with self.engine.begin() as connection:
                if alone:
                    connection.execute(FORMAT.update().values(version=FORMAT.c.version))
                yield connection
        except (
            sa.exc.OperationalError,
            sa.exc.InterfaceError,
            sa.exc.InternalError,
            sa.exc.TimeoutError,
        ) as error:
            cause = "The job database is unreachable, or its disk is full."
            raise ServiceError(
                "database_unavailable", cause, "Try again later; no accepted job is lost."
            ) from error

    def clock(self) -> sa.ColumnElement[Any]:
        """The database's time in seconds, so that machines need not agree on theirs."""
        if self.is_sqlite:
            return (sa.func.julianday("now") - 2440587.5) * 86400
        return sa.cast(sa.extract("epoch", sa.func.clock_timestamp()), sa.Double)

    def _prepare(self) -> None:
        with self.transaction() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("PRAGMA journal_mode=WAL")
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE" if self.is_sqlite else "SELECT pg_advisory_xact_lock(8475736)"
            )
            FORMAT.create(connection, checkfirst=True)
            version = connection.scalar(sa.select(FORMAT.c.version))
            if version is None:
                _metadata.create_all(connection)
                connection.execute(FORMAT.insert().values(version=FORMAT_VERSION))
            elif version > FORMAT_VERSION:
                cause = (
                    f"The stored jobs are in format {version}; this release knows formats up to "
                    f"{FORMAT_VERSION}."
                )
                raise ServiceError("newer_format", cause, "Upgrade tipscale. Nothing was changed.")
