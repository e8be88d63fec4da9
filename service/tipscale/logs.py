"""One JSON object a line, on standard error. No key and no value from a table is ever logged."""

import logging
import traceback
from datetime import UTC, datetime
from typing import Any

import orjson

_log = logging.getLogger("tipscale")


def where(error: BaseException) -> list[str]:
    """An exception's type and frames. Its message is left out, as it may quote the data."""
    frames = traceback.extract_tb(error.__traceback__)
    return [type(error).__name__, *(f"{f.filename.rpartition('/')[2]}:{f.lineno} {f.name}" for f in frames)]


def event(name: str, level: int = logging.INFO, **fields: Any) -> None:
    _log.log(level, name, extra={"fields": fields})


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC),
            "level": record.levelname.lower(),
            "logger": record.name,
            "event": record.getMessage().encode(errors="replace").decode(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and record.exc_info[1]:
            entry["error"] = where(record.exc_info[1])
        return orjson.dumps(entry, default=str).decode()


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    _log.setLevel(level.upper())
    # DBOS adds a plain-text handler unless it finds one.
    logging.getLogger("dbos").handlers, logging.getLogger("dbos").propagate = [handler], False
