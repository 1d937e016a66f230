"""The Celery application, for `celery -A workers worker`. `dewitt worker` starts the same node."""

from app.process import prepare_process

prepare_process()

from app.jobs.node import create_node  # noqa: E402
from app.settings import load_settings  # noqa: E402
from dewitt.core.errors import DewittError  # noqa: E402

__all__ = ["celery"]

try:
    celery = create_node(load_settings())
except DewittError as error:
    raise SystemExit(f"error: {error}") from None
