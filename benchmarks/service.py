"""What the service adds to the library: time through HTTP and workers, memory, and start-up."""

import json
import tempfile
from functools import partial
from pathlib import Path

import dewitt
from benchmarks.memory import peak_megabytes
from benchmarks.timing import best_times, report
from dewitt.core.local_run import available_cores
from tests.app.requests import ANNUITY, annuity
from tests.support.servers import Postgres, Redis
from tests.support.service import Site, run_command


def overhead(folder: Path) -> None:
    request, postgres, redis = annuity(1_000_000), Postgres(), Redis()
    try:
        distributed = {"database_url": postgres.new_database(), "broker_url": redis.url}
        with Site(folder / "embedded") as embedded, Site(folder / "cluster", **distributed) as cluster:
            clients = {"embedded": embedded.serve().client, "Celery": cluster.serve().client}
            for _ in range(available_cores()):
                cluster.celery_worker()
            contenders = {
                name: partial(client.calculate, ANNUITY, request) for name, client in clients.items()
            }
            times = best_times({"library": partial(dewitt.value_variable_annuity, request), **contenders}, 6)
    finally:
        redis.crash()
        postgres.close()
    for name in clients:
        label = f"1,000,000 paths, {name} {times[name]:.2f} s over library {times['library']:.2f} s"
        report(label, times[name] / times["library"], at_most=1.15)


def memory(folder: Path) -> None:
    peaks = {}
    for paths in (1_000_000, 10_000_000):
        with Site(folder / str(paths)) as site:
            service = site.serve()
            service.client.calculate(ANNUITY, annuity(paths))
            peaks[paths] = max(map(peak_megabytes, service.family()))
    small, large = peaks.values()
    report(
        f"largest process, 10,000,000 paths {large:.0f} MB over 1,000,000 paths {small:.0f} MB", large / small
    )
    report("the same over 500 MB", large / 500, at_most=1)


def start_up(folder: Path) -> None:
    path = folder / "small.json"
    path.write_text(json.dumps(annuity(1000)))
    seconds = best_times({"run": lambda: run_command("run", ANNUITY, path, check=True)}, 4)["run"]
    report(f"a second `dewitt run` of 1,000 paths, {seconds:.2f} s over 2 s", seconds / 2, at_most=1)


def main() -> None:
    dewitt.value_variable_annuity(annuity(1000))
    with tempfile.TemporaryDirectory() as folder:
        for measure in (overhead, memory, start_up):
            measure(Path(folder))


if __name__ == "__main__":
    main()
