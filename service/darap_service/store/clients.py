"""From a URL to a client: of one server, of the primary that Sentinels name, or of a cluster."""

import asyncio
from typing import Any
from urllib.parse import urlsplit

from redis import exceptions
from redis.asyncio import ConnectionPool, Redis, RedisCluster, Sentinel
from redis.asyncio.cluster import ClusterNode
from redis.asyncio.connection import URL_QUERY_ARGUMENT_PARSERS, SSLConnection, parse_url
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import MasterNotFoundError, SentinelConnectionPool
from redis.backoff import NoBackoff

from darap.errors import InputError

_SCHEMES = "redis, rediss, unix, redis+cluster, rediss+cluster, redis+sentinel or rediss+sentinel"
_LOGIN = ("username", "password")
# The library hands on any option as text, and fails only when it first connects.
_OPTIONS = {
    *URL_QUERY_ARGUMENT_PARSERS,
    *_LOGIN,
    *("host", "port", "path", "connection_class", "client_name", "lib_name", "lib_version"),
}
_REFUSALS = (exceptions.AuthenticationError, exceptions.NoPermissionError)


class _Sentinels(Sentinel):
    async def discover_master(self, service_name: str) -> tuple[str, int]:
        """Asks all at once. In turn, as the library does it, a few silent ones use up the time.

        The latest configuration counts, since a Sentinel that is cut off names an old primary.
        """
        waiting: set[asyncio.Future[Any]] = {
            asyncio.ensure_future(each.sentinel_masters()) for each in self.sentinels
        }
        views: list[dict[str, Any]] = []
        refusal = None
        grace = self.sentinel_kwargs["socket_timeout"] / 6  # for a majority, once one has spoken
        try:
            while waiting and 2 * len(views) <= len(self.sentinels):
                done, waiting = await asyncio.wait(
                    waiting,
                    timeout=grace if views or refusal else None,
                    return_when=asyncio.FIRST_COMPLETED,
                )
                if not done:
                    break
                for asking in done:
                    if failure := asking.exception():
                        refusal = failure if isinstance(failure, _REFUSALS) else refusal
                    elif view := asking.result().get(service_name):
                        views.append(view)
        finally:
            for asking in waiting:
                if not asking.cancel():
                    asking.exception()  # or asyncio would log it
        latest = max((view["config-epoch"] for view in views), default=0)
        for view in views:
            if view["config-epoch"] == latest and self.check_master_state(view, service_name):
                return view["ip"], view["port"]
        raise refusal or MasterNotFoundError(
            f"{len(views)} Sentinels say that they know {service_name}, and none that it is up"
        )


def _unusable(cause: str) -> InputError:
    return InputError(f"is not a usable URL: {cause}", "redis_url")


def _addresses(netloc: str, default_port: int) -> list[tuple[str, int]]:
    parts = [urlsplit(f"//{address}") for address in netloc.rpartition("@")[2].split(",")]
    return [(part.hostname or "localhost", part.port or default_port) for part in parts]


def _check(options: dict[str, Any]) -> None:
    """Do now all that a connection does before it reaches the network."""
    secure = options.get("connection_class") is SSLConnection
    for name in options:
        if name.startswith("ssl_") and not secure:
            raise _unusable(f"{name} needs TLS, which is rediss in place of redis")
        if name not in _OPTIONS and not name.startswith("ssl_"):
            raise _unusable(f"there is no option {name}")
    try:
        link = ConnectionPool(**options).make_connection()  # type: ignore[no-untyped-call]
        if secure:
            link.ssl_context.get()
    except OSError as error:
        raise _unusable(f"its TLS files cannot be loaded: {error.strerror}") from None
    except (TypeError, exceptions.RedisError) as error:
        raise _unusable(str(error)) from None


def _client(url: str, timeout: float) -> Any:
    parts = urlsplit(url)
    scheme, _, topology = parts.scheme.partition("+")
    # The library's own retries are off: `Connection` decides what is tried again, and keeps time.
    usual: dict[str, Any] = {"retry": Retry(NoBackoff(), 0), "protocol": 2, "socket_timeout": None}
    if not topology:
        if scheme == "unix" and not parts.path:
            raise ValueError
        _check(dict(parse_url(url)))
        return Redis.from_url(url, **usual)
    if scheme == "unix" or topology not in ("cluster", "sentinel"):
        raise ValueError
    addresses = _addresses(parts.netloc, 6379 if topology == "cluster" else 26379)
    credentials = parts.netloc.rpartition("@")[0]
    options: dict[str, Any] = dict(parse_url(f"{scheme}://{credentials}@host?{parts.query}"))
    del options["host"]
    login = {part: options.pop(f"sentinel_{part}", None) for part in _LOGIN}
    _check(options)
    options["ssl"] = options.pop("connection_class", None) is not None
    options = usual | options
    # These must notice a hung server by themselves, to go and ask another.
    hasty = options.copy()
    hasty["socket_timeout"] = hasty["socket_connect_timeout"] = 0.75 * timeout
    if topology == "cluster":
        nodes = [ClusterNode(*address) for address in addresses]
        return RedisCluster(startup_nodes=nodes, require_full_coverage=False, **hasty)
    name, _, database = parts.path.strip("/").partition("/")
    if not name:
        raise ValueError
    sentinels = _Sentinels(addresses, sentinel_kwargs=hasty | login | {"db": 0})
    options.setdefault("db", int(database or 0))
    return sentinels.master_for(name, **options)


def client_for(url: str, timeout: float) -> Any:
    """It has not connected yet. A URL that never could is refused, without being quoted."""
    try:
        return _client(url, timeout)
    except InputError:
        raise
    except (ValueError, TypeError, exceptions.RedisClusterException):
        raise _unusable(f"it starts with {_SCHEMES}; Sentinel's ends in /NAME") from None


async def close(client: Any) -> None:
    await client.aclose()
    if isinstance(client, Redis) and isinstance(client.connection_pool, SentinelConnectionPool):
        await client.connection_pool.sentinel_manager.aclose()
