"""The service under load, on loopback. The clients share the machine's cores with it."""

import http.client
import json
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from sqlalchemy import insert, select

import dewitt
from app.store.database import Database
from app.store.tables import jobs
from benchmarks.timing import best_times, report
from dewitt.core.local_run import available_cores
from tests.app.requests import ANNUITY, annuity
from tests.support.servers import Postgres, Redis, until
from tests.support.service import Site

SWAPTION = "valuations/swaption"


def post_all(client, path, bodies, connections):
    """With the standard library's client, which takes the least from the service's cores."""

    def post(share):
        connection, answers = http.client.HTTPConnection(client.base_url.host, client.base_url.port), []
        for body in share:
            connection.request("POST", path, body)
            answers.append(json.load(connection.getresponse()))
        return answers

    encoded = [json.dumps(body).encode() for body in bodies]
    with ThreadPoolExecutor(connections) as pool:
        shares = pool.map(post, [encoded[first::connections] for first in range(connections)])
        return [answer for share in shares for answer in share]


def swaptions(name, client, target):
    send = partial(post_all, client, f"/v1/{SWAPTION}?wait=60", connections=4)
    request = dewitt.example(SWAPTION)
    send([request] * 40)
    library = 100 / best_times({"": lambda: [dewitt.value_swaption(request) for _ in range(100)]})[""]
    started = time.perf_counter()
    answers = send([request] * 1000)
    rate = len(answers) / (time.perf_counter() - started)
    errors = sum(answer["status"] != "succeeded" for answer in answers)
    report(
        f"{name}: {rate:.0f} stored swaptions a second ({errors} errors), over the library's {library:.0f}",
        rate / library,
        at_least=target,
    )


def polls(name, client):
    job, seconds = client.under_way(client.submit(ANNUITY, annuity(100_000_000))), []
    for _ in range(1000):
        started = time.perf_counter()
        client.job(job)
        seconds.append(time.perf_counter() - started)
    client.post(job["links"]["cancel"])
    slowest = 1000 * np.quantile(seconds, 0.99)
    report(
        f"{name}: 99th percentile of a poll, workers busy, {slowest:.1f} ms over 100 ms",
        slowest / 100,
        at_most=1,
    )


def burst(name, client):
    started = time.perf_counter()
    # Too large for the quick lane, so that all of them go through the workers.
    accepted = post_all(client, f"/v1/{ANNUITY}", [annuity(16_000, seed) for seed in range(1000)], 100)
    until(
        lambda: (
            not any(client.get(f"/v1/jobs?status={s}&limit=1").json()["items"] for s in ("queued", "running"))
        ),
        900,
    )
    seconds = time.perf_counter() - started
    succeeded = sum(client.job(job)["status"] == "succeeded" for job in accepted)
    report(
        f"{name}: {succeeded} of 1,000 jobs posted at once succeeded, in {seconds:.0f} s",
        succeeded / 1000,
        at_least=1,
    )


def listing(name, client, address):
    """Copies of a real job's row stand in for the other jobs."""
    database, times = Database(address, pooled=False), []
    for count in (1000, 100_000):
        with database.write() as connection:
            rows = connection.execute(select(jobs)).all()
            model = {key: value for key, value in rows[-1]._asdict().items() if key != "number"}
            if copies := [{**model, "id": str(uuid.uuid4())} for _ in range(count - len(rows))]:
                connection.execute(insert(jobs), copies)
            if not database.is_sqlite:
                # PostgreSQL does this itself within a minute of so large an insert.
                connection.exec_driver_sql("ANALYZE jobs")
        queries = ("", "status=succeeded", "status=failed", f"calculation={SWAPTION}", "cursor=500")
        times.append(
            sum(
                best_times(
                    {query: partial(client.get, f"/v1/jobs?{query}") for query in queries}, 30
                ).values()
            )
        )
    report(
        f"{name}: five listings, {times[1]:.4f} s at 100,000 jobs over {times[0]:.4f} s at 1,000",
        times[1] / times[0],
    )


def main():
    dewitt.value_variable_annuity(annuity(1000))
    postgres, redis = Postgres(), Redis()
    try:
        with tempfile.TemporaryDirectory() as folder:
            for name, broker in (("embedded", {}), ("Celery", {"broker_url": redis.url})):
                for stage in ("throughput", "listing"):
                    home = Path(folder, name, stage)
                    address = postgres.new_database() if broker else f"sqlite:///{home}/dewitt.db"
                    with Site(home, database_url=address, **broker) as site:
                        client = site.serve().client
                        for _ in range(available_cores() if broker else 0):
                            site.celery_worker()
                        client.calculate(ANNUITY, annuity(100_000))
                        if stage == "listing":
                            client.calculate(SWAPTION, dewitt.example(SWAPTION))
                            listing(name, client, address)
                            continue
                        swaptions(name, client, None if broker else 0.5)
                        polls(name, client)
                        burst(name, client)
    finally:
        redis.crash()
        postgres.close()


if __name__ == "__main__":
    main()
