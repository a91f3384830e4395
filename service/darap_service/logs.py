"""One JSON object a line, on standard error, with no secret in it."""

import json
import logging
import re
from datetime import UTC, datetime
from typing import Any

log = logging.getLogger("darap")

_SECRETS = re.compile(r"(?<=://)\S*(?=@)|(?<=password=)[^&\s]+")


def masked(text: str) -> str:
    """Without the user and password of any URL."""
    return _SECRETS.sub("***", text)


def fields(**values: Any) -> dict[str, Any]:
    """For a log call's `extra`."""
    return {"fields": values}


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "process": record.process,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps({k: masked(v) if isinstance(v, str) else v for k, v in line.items()})


def configure(level: str) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json())
    # Libraries stay at warnings: below that they log URLs and headers, and so perhaps tokens.
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    log.setLevel(level.upper())
