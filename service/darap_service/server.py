"""Run the service: its listening socket, its store, and one worker or several."""

import gc
import os
import resource
import signal
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from functools import partial
from typing import Any

import uvicorn
from uvicorn.supervisors import Multiprocess

from darap import InputError
from darap_service import heap, logs
from darap_service.api.access import Access
from darap_service.logs import fields, log
from darap_service.settings import Settings
from darap_service.store.clients import client_for
from darap_service.store.embedded import EmbeddedServer
from darap_service.warm_up import load_kernels

_DRAIN_SECONDS = 20
_SPARE_FILES = 2048  # for HTTP and Redis connections


def _end_with(parent: int) -> None:
    """A worker whose parent was killed would keep the port, and block the restart."""
    while os.getppid() == parent:
        time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGKILL)


def _application(settings: Settings, redis_url: str, parent: int) -> Any:
    gc.disable()  # what a start allocates is there to stay
    # Imported here, since metrics take their multi-process mode from the environment on import.
    from darap_service.api.app import create_app
    from darap_service.wiring import Service

    if os.getpid() != parent:
        logs.configure(settings.log_level)
        threading.Thread(target=_end_with, args=[parent], daemon=True).start()
    application = create_app(Service(settings, redis_url))
    load_kernels()
    heap.keep_freed_memory()
    # A full collection over Numba's and FastAPI's objects would stall a frame for 50 ms.
    gc.freeze()
    gc.enable()
    # How long the event loop may have to wait for a thread that is running Python.
    sys.setswitchinterval(0.0005)
    log.info("ready")
    return application


def _allow_open_files(wanted: int) -> None:
    """A shell allows 1,024, or 256 on macOS, which would run out before the limits on sockets."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    while 0 <= soft < allowed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
            break
        except (ValueError, OSError):  # macOS has a ceiling below the hard limit that it reports
            allowed = max(soft, allowed // 2)
    if allowed < wanted:
        message = "too few open files are allowed for max_sensors and max_watchers"
        log.warning(message, extra=fields(allowed=allowed, wanted=wanted))


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise InputError(f"cannot listen on {host}:{port}: {cause}", "port") from None


def serve(settings: Settings) -> None:
    """Serve until SIGINT or SIGTERM, then drain, and stop whatever was started."""
    from darap_service.api.sockets import Protocol

    logs.configure(settings.log_level)
    Access(settings)  # refuses bad tokens or an unsafe address before anything starts
    if settings.redis_url is not None:
        client_for(settings.redis_url, settings.redis_timeout)  # and so for an unusable URL
    _allow_open_files(settings.max_sensors + settings.max_watchers + _SPARE_FILES)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        listener = stack.enter_context(_listen(settings.host, settings.port))
        redis_url = settings.redis_url
        if redis_url is None:
            redis_url = stack.enter_context(
                EmbeddedServer(settings.data_dir, settings.persistence)
            ).url
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        url = f"http://{host}:{listener.getsockname()[1]}"
        log.info("starting", extra=fields(url=url, redis=redis_url, workers=settings.workers))
        config = uvicorn.Config(
            partial(_application, settings, redis_url, os.getpid()),
            factory=True,
            workers=settings.workers,
            ws=Protocol,
            ws_max_size=1024,  # until a route has accepted the socket
            ws_per_message_deflate=False,  # it makes a frame of floats tens of times slower
            timeout_graceful_shutdown=_DRAIN_SECONDS,
            timeout_worker_healthcheck=60,
            timeout_keep_alive=75,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            lifespan="on",
        )
        if settings.workers == 1:
            if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # a closed terminal; not nohup
                signal.signal(signal.SIGHUP, lambda *_: os.kill(os.getpid(), signal.SIGTERM))
            uvicorn.Server(config).run([listener])
        else:
            load_kernels()  # compile once, and let the workers read the cache
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="darap-metrics-"))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
            Multiprocess(config, sockets=[listener]).run()
