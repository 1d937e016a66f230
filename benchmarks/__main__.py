"""`make bench`: every benchmark in turn, each in a process of its own."""

import subprocess
import sys
from pathlib import Path

# They take both cores for minutes, so they are run by name.
_BY_NAME = {"book_full", "nested_full", "reading"}

failed = False
for file in sorted(Path(__file__).parent.glob("[a-z]*.py")):
    if "\ndef main(" in file.read_text() and file.stem not in _BY_NAME:
        print(f"\n{file.stem}", flush=True)
        failed |= subprocess.run([sys.executable, "-m", f"benchmarks.{file.stem}"]).returncode != 0
sys.exit(failed)
