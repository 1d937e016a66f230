"""Celery's part: empty messages that wake workers. Losing one delays a job, and loses nothing."""

import logging
import os
import threading

from celery import Celery
from kombu.exceptions import OperationalError
from redis import Redis, RedisError

from app.errors import Unavailable
from app.jobs.broker_address import split_tls

QUEUE = "dewitt"
TASK = "dewitt.work"
# More than this many waiting messages would wake nobody sooner.
MAX_WAITING = 64
_TIMEOUTS = {"socket_timeout": 5, "socket_connect_timeout": 2}
# Celery prefers these to what it is told, so one left by another program would part workers from their API.
_OVERRIDES = (
    "BROKER_URL",
    "BROKER_READ_URL",
    "BROKER_WRITE_URL",
    "RESULT_BACKEND",
    "CONFIG_MODULE",
    "LOADER",
)
_log = logging.getLogger(__name__)


def celery_application(broker_url: str) -> Celery:
    for variable in (f"CELERY_{name}" for name in _OVERRIDES):
        if os.environ.pop(variable, None):
            _log.warning(
                "%s is ignored: the broker is DEWITT_BROKER_URL, and results are in the database", variable
            )
    address, tls = split_tls(broker_url)
    application = Celery("dewitt", broker=address, set_as_current=False)
    application.conf.update(
        broker_read_url=address,
        broker_write_url=address,
        broker_use_ssl=tls or None,
        task_serializer="json",
        result_serializer="json",
        accept_content=["json"],
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        broker_transport_options={**_TIMEOUTS, "max_retries": 0},
    )
    return application


class Broker:
    """Sends from a thread of its own, so that no caller waits for a broker that is down."""

    def __init__(self, broker_url: str) -> None:
        self._celery = celery_application(broker_url)
        address, tls = split_tls(broker_url)
        self._redis = Redis.from_url(address, **_TIMEOUTS, **tls)
        self._wanted = 0
        self._stopped = False
        self._changed = threading.Condition()

    def start(self) -> None:
        threading.Thread(target=self._send, name="broker", daemon=True).start()

    def wake(self, steps: int) -> None:
        """Sees that at least this many messages are waiting."""
        with self._changed:
            self._wanted = min(self._wanted + steps, MAX_WAITING)
            self._changed.notify()

    def check(self) -> None:
        try:
            self._redis.ping()
        except (RedisError, OSError) as error:
            _log_outage(error)
            raise Unavailable(
                "the broker cannot be reached (the log says why); jobs are accepted, and wait for it"
            ) from None

    def stop(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify()

    def _send(self) -> None:
        while not self._stopped:
            with self._changed:
                self._changed.wait_for(lambda: self._wanted or self._stopped)
                wanted, self._wanted = self._wanted, 0
            try:
                for _ in range(wanted and wanted - self._redis.llen(QUEUE)):
                    self._celery.send_task(TASK)
            except (RedisError, OperationalError, OSError) as error:
                _log_outage(error)


def _log_outage(error: Exception) -> None:
    _log.warning("the broker cannot be reached: %s: %s", type(error).__name__, error)
