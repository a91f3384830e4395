"""Refusals, as RFC 9457 problem documents."""

from http import HTTPStatus
from typing import Any

from darap.errors import InputError


class Problem(Exception):
    """`code` is the stable name of the cause; `extra` becomes further members."""

    def __init__(self, status: int, code: str, detail: str, **extra: Any) -> None:
        # A lone surrogate from a request could not be encoded in the reply.
        self.detail = detail.encode(errors="replace").decode()
        super().__init__(self.detail)
        self.status, self.code, self.extra = status, code, extra

    @classmethod
    def of(cls, error: "InputError | Problem") -> "Problem":
        if isinstance(error, Problem):
            return error
        field = error.field and error.field.encode(errors="replace").decode()
        return cls(422, "invalid", str(error), **({"field": field} if field else {}))

    def document(self) -> dict[str, Any]:
        return {
            "type": f"urn:darap:problem:{self.code}",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "detail": self.detail,
            **self.extra,
        }

    def headers(self) -> dict[str, str]:
        if self.status == 401:
            return {"WWW-Authenticate": "Bearer"}
        if self.status == 408:
            return {"Connection": "close"}
        return {"Retry-After": "1"} if self.status in (429, 503) else {}


REFUSALS = (Problem, InputError)


def no_scene(name: str) -> Problem:
    return Problem(404, "no-scene", f"there is no scene {name[:128]}")


def finished(stage: int) -> Problem:
    return Problem(409, "finished", f"the scene finished at stage {stage}", expected_stage=None)


def over_limit(status: int, what: str, setting: str, allowed: float, **extra: Any) -> Problem:
    detail = f"{what}; the limit is {allowed:.15g} (DARAP_{setting.upper()})"
    return Problem(status, "limit", detail, limit=setting, allowed=allowed, **extra)


def unavailable(cause: str) -> Problem:
    return Problem(503, "unavailable", cause)


def damaged(cause: str) -> Problem:
    return Problem(409, "damaged", f"the stored scene is damaged: {cause}; restore or delete it")
