"""The cores that this process may use, which in a container can be far fewer than it sees."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from dewitt.core.local_run import available_cores


def usable_cores(root: Path = Path("/")) -> int:
    return min([available_cores(), *(max(math.ceil(quota), 1) for quota in _quotas(root))])


def _quotas(root: Path) -> Iterator[float]:
    """Of this process's control group and those above it, in both versions of Linux's interface."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controllers, group in (line.split(":", 2) for line in memberships):
        if controllers and "cpu" not in controllers.split(","):
            continue
        own = Path(group.lstrip("/"))
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        for folder in (root / "sys/fs/cgroup" / controllers / above for above in (own, *own.parents)):
            # With no quota the file is absent, or says `max` or -1.
            with suppress(OSError, ValueError):
                quota, period = map(int, " ".join((folder / name).read_text() for name in files).split())
                if quota > 0:
                    yield quota / period
