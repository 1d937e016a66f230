"""Imported by the fork server alone. It ends once the API and all its children have."""

import importlib

from app.forking import leave_signals_to_the_parent
from app.process import prepare_process

leave_signals_to_the_parent()
prepare_process()
for _module in ("app.cli.main", "app.jobs.embedded", "app.offload.process"):
    importlib.import_module(_module)
importlib.import_module("app.jobs.warm_up").warm_up()
