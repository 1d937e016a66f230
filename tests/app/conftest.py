import compileall

import pytest

from app.jobs.intake import Intake
from app.settings import Settings
from app.store.database import Database
from app.store.migrate import migrate
from tests.support.needs import ROOT


@pytest.fixture(scope="session", autouse=True)
def _bytecode():
    """Where Python is told to write none, each of these tests' many processes would compile the source."""
    for package in ("app", "dewitt", "workers"):
        compileall.compile_dir(ROOT / package, quiet=2)


@pytest.fixture
def intake(database_url):
    intake = Intake(Database(database_url), Settings())
    migrate(intake.database)
    yield intake
    intake.stop()
    intake.database.close()
