"""Runs the parts of a calculation on threads of this process."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from dewitt.core.rounds import Cancelled, Checkpoint, Piece, Plan


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class LocalRun:
    """Runs rounds of parts on threads, and holds only a few finished parts at a time."""

    def __init__(
        self, threads: int, progress: Callable[[float], None] | None, output: str | os.PathLike[str] | None
    ) -> None:
        self._output = output
        self._limits = ExitStack()
        self._files: set[str] = set()
        self._pool = ThreadPoolExecutor(threads)
        self._ahead = 4 * threads
        self._progress = progress
        self._lock = threading.Lock()
        self._done = 0.0
        self._remaining = 1.0
        self._stopped = False

    def __enter__(self) -> "LocalRun":
        return self

    def __exit__(self, *_: object) -> None:
        self._stopped = True
        self._pool.shutdown(cancel_futures=True)
        self._limits.close()

    def write(self, piece: Piece) -> None:
        if self._output is not None:
            Path(self._output).mkdir(parents=True, exist_ok=True)
            with Path(self._output, piece.file).open("ab" if piece.file in self._files else "wb") as file:
                file.write(piece.data)
            self._files.add(piece.file)

    def run(self, compute: Callable[[Any, Checkpoint], Any], plan: Plan) -> Iterator[Any]:
        if len(plan.parts) > 1:
            # As in the workers: linear algebra on threads of its own would fight the parts for the cores.
            self._limits.enter_context(threadpool_limits(1))
        part_weight = self._remaining * plan.weight / max(len(plan.parts), 1)
        self._remaining *= 1 - plan.weight

        def run_part(part: Any) -> Any:
            reported = 0.0

            def checkpoint(share: float) -> None:
                nonlocal reported
                if self._stopped:
                    raise Cancelled
                if self._progress:
                    with self._lock:
                        self._done += (share - reported) * part_weight
                        reported = share
                        self._progress(min(self._done, 1.0))

            partial = compute(part, checkpoint)
            checkpoint(1.0)
            return partial

        if len(plan.parts) == 1:
            # Handing it to a thread would take as long as a millisecond calculation does.
            yield run_part(plan.parts[0])
            return
        running: deque[Future[Any]] = deque()
        for part in plan.parts:
            running.append(self._pool.submit(run_part, part))
            if len(running) >= self._ahead:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
