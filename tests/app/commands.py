"""The `dewitt` command without a process of its own, which would spend a second or two on imports."""

import io
import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from subprocess import CompletedProcess
from unittest.mock import patch

from app.cli.main import main
from app.launch import environment


def run_here(settings, *arguments):
    words, printed, errors, status = ["dewitt", *map(str, arguments)], io.StringIO(), io.StringIO(), 0
    with (
        patch.dict(os.environ, environment(settings), clear=True),
        patch.object(sys, "argv", words),
        redirect_stdout(printed),
        redirect_stderr(errors),
    ):
        try:
            main()
        except SystemExit as end:
            status = end.code
    if isinstance(status, str):
        return CompletedProcess(words, 1, printed.getvalue(), errors.getvalue() + status)
    return CompletedProcess(words, status, printed.getvalue(), errors.getvalue())
