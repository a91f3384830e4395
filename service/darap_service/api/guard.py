"""What every request passes first: caller, token and rate. Refusals become problem documents."""

from typing import Any

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from darap_service.api.exchange import problem_response
from darap_service.logs import fields, log
from darap_service.problems import REFUSALS, Problem
from darap_service.wiring import Service

# All else is public and holds no data: health, the API's description, the console's files.
_NEEDS_A_TOKEN = ("/v1", "/metrics")
_PROBES = ("/healthz", "/readyz")


class Guard:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            await self._app(scope, receive, send)
            return
        started = False

        async def sending(message: Message) -> None:
            nonlocal started
            started = True
            await send(message)

        scope["darap.service"], scope["darap.room"] = self._service, 0
        try:
            self._admit(scope)
            await self._app(scope, receive, sending)
        except Exception as error:
            if started:
                raise
            await problem_response(_as_problem(error, scope))(scope, receive, send)
        finally:
            self._service.body_room.give_back(scope["darap.room"])

    def _admit(self, scope: Scope) -> None:
        service = self._service
        headers = scope["darap.headers"] = dict(scope["headers"])
        if scope["path"] not in _PROBES or b"origin" in headers:
            service.access.check_caller(headers)
        if scope["path"].startswith(_NEEDS_A_TOKEN):
            caller: Any = (scope.get("client") or [None])[0]
            try:
                grant = service.access.grant(headers, scope.get("subprotocols", []))
                caller = grant if service.access.guarded else caller
            finally:  # wrong tokens count too, against their address
                service.rates.take(caller)
            scope["darap.grant"], scope["darap.caller"] = grant, caller


def _as_problem(error: Exception, scope: Scope) -> Problem:
    if isinstance(error, REFUSALS):
        problem = Problem.of(error)
        log.debug("refused", extra=fields(status=problem.status, code=problem.code))
        return problem
    if isinstance(error, MemoryError):
        return Problem(503, "unavailable", "the service is out of memory")
    log.error("request failed", exc_info=error, extra=fields(path=scope["path"]))
    return Problem(500, "internal", "the service failed; its log has the cause")
