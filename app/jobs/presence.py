"""Says in the database that a worker is alive, and in the log why it is not working."""

import logging

from sqlalchemy.exc import SQLAlchemyError

from app.errors import Unavailable
from app.jobs import leases
from app.store import builds
from app.store.database import Database
from app.store.outages import for_the_log
from app.versions import build

_log = logging.getLogger(__name__)


class Presence:
    def __init__(self, database: Database, name: str) -> None:
        self._database, self._name = database, name
        self._trouble: str | None = None

    def announce(self, seconds: float) -> bool:
        """Whether it could. A trouble is logged when it begins and when it ends."""
        try:
            leases.announce(self._database, self._name, seconds)
            with self._database.read() as connection:
                is_known = builds.is_registered(connection)
        except (SQLAlchemyError, Unavailable) as error:
            cause = str(error) if isinstance(error, Unavailable) else for_the_log(error)
            self._note(f"this worker takes no job, because {cause}")
            return False
        unknown = (
            f"no API of this worker's build ({build()}) has used the database, so it takes no job of "
            "another build. If it is the newer one, run its `dewitt migrate`"
        )
        self._note(None if is_known else unknown)
        return True

    def _note(self, trouble: str | None) -> None:
        if trouble != self._trouble:
            _log.log(logging.WARNING if trouble else logging.INFO, trouble or "this worker takes jobs again")
        self._trouble = trouble
