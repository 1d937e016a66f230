"""Real processes with one fault built in. The argument names the fault."""

import dataclasses
import os
import signal
import sys

from app.versions import versions
from dewitt.products.variable_annuity.single import valuation
from tests.app.requests import ANNUITY, annuity

SOUND = valuation.value_variable_annuity


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def die_before_queueing():
    from app.cli.admin import open_database
    from app.jobs.intake import Intake
    from app.settings import load_settings

    Intake(open_database(), load_settings()).submit(ANNUITY, annuity(), "", None)
    die()


def work_with(run):
    from workers import celery

    valuation.value_variable_annuity = dataclasses.replace(SOUND, run=run)
    celery.worker_main(["worker", "--concurrency", "1"])


def poisoned_worker():
    work_with(lambda request, *rest: die() if request.simulation.seed == 13 else SOUND.run(request, *rest))


def old_worker():
    versions()["build"] = "old"
    work_with(lambda _, *rest: SOUND.run(SOUND.request.parse(annuity(seed=2)), *rest))


if __name__ == "__main__":
    globals()[sys.argv[1].replace("-", "_")]()
