"""`dewitt serve`."""

import gc
import signal
import socket
from types import FrameType

import uvicorn

from app.api.access import HOW_TO_MAKE_A_KEY, has_keys, is_loopback
from app.api.application import create_application
from app.cli.admin import open_database
from app.jobs.service import Service
from app.logs import configure_logs
from app.settings import load_settings
from dewitt.core.errors import InputError


class _Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        config = uvicorn.Config(
            create_application(service),
            lifespan="off",
            log_config=None,
            access_log=False,
            timeout_graceful_shutdown=10,
        )
        super().__init__(config)
        self._service = service

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Held answers and event streams are let go at once. A drained service exits with status 0."""
        self._service.stopping.set()
        self.force_exit = self.should_exit
        self.should_exit = True


def _listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = (error.strerror or str(error)).partition(" (while")[0]
        raise InputError.at("", f"cannot listen on {host}:{port}: {cause}. See --host and --port") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def serve(host: str, port: int) -> None:
    settings = load_settings()
    configure_logs(settings.log_level)
    open_database(as_this_build=True)
    service = Service(settings)
    if not (is_loopback(host) or settings.behind_loopback_port or has_keys(service)):
        raise InputError.at(
            "--host",
            f"with no API key the service listens on loopback only, not on {host}. {HOW_TO_MAKE_A_KEY}. In a "
            "container whose port is published on loopback, set DEWITT_BEHIND_LOOPBACK_PORT=true instead",
        )
    server, listener = _Server(service), _listen(host, port)
    address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
    workers = "Celery workers" if settings.broker_url else f"{settings.workers} local workers"
    # All this lives as long as the process, and the collector would stall requests to go through it.
    gc.freeze()
    try:
        service.start()
        for ending in (signal.SIGINT, signal.SIGTERM):
            # Uvicorn sets these too, but only a moment after the address has been printed.
            signal.signal(ending, server.handle_exit)
        print(f"Dewitt is at {address} with {workers}. Try it at {address}/docs", flush=True)
        server.run([listener])
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        service.stop()
