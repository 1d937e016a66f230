"""Each part of an installation is killed or frozen 25 times, at random moments, under load."""

import os
import random
import re
import signal
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import httpx
import pytest

import dewitt
from tests.app.requests import ANNUITY, annuity
from tests.support.servers import Postgres, family, free_port, frozen, signal_all, until
from tests.support.service import Client, Site

TIMES = 25
LEASE_SECONDS = 1
SWAPTION = "valuations/swaption"
# Several parts, several rounds, and the quick lane.
REQUESTS = [
    (ANNUITY, annuity(100_000)),
    (ANNUITY, annuity(20_000, solve_fair_fee=True)),
    (SWAPTION, dewitt.example(SWAPTION)),
]


class Installation:
    def __init__(self, site, postgres, redis):
        self.site, self.postgres, self.redis, self.port = site, postgres, redis, free_port()
        self.client = Client(f"http://127.0.0.1:{self.port}")
        self.api, self.workers = self._serve(), [site.celery_worker(), site.celery_worker()]

    def _serve(self):
        api = self.site.start(sys.executable, "-m", "app", "serve", "--port", str(self.port))
        until(lambda: self.client.get("/healthz"), errors=httpx.TransportError)
        return api

    def kill(self, victim, draw):
        if victim == "postgresql":
            self.postgres.kill()
            self.postgres.start()
        elif victim == "redis":
            self.redis.crash()
            self.redis.start()
        elif (children := family(self.process_of(victim))[1:]) and draw.random() < 0.4:
            signal_all([draw.choice(children)], signal.SIGKILL)
        elif victim == "api":
            # Its children are left to notice.
            os.kill(self.api.process.pid, signal.SIGKILL)
            self.api.process.wait()
            self.api = self._serve()
        else:
            self.workers.pop(0).kill()
            self.workers.append(self.site.celery_worker())

    def process_of(self, victim):
        ours = {"api": self.api.process, "worker": self.workers[0].process}
        return (ours | {"postgresql": self.postgres, "redis": self.redis})[victim].pid


def keep_posting(client, caller, is_over):
    """As the manual advises: a call that fails is sent again with the same key. Gives each key's job."""
    accepted = {}
    while not is_over.is_set():
        key = f"{caller}-{len(accepted)}"
        name, request = REQUESTS[caller]
        while key not in accepted:
            with suppress(httpx.TransportError):
                answer = client.post(f"/v1/{name}", json=request, headers={"Idempotency-Key": key})
                assert answer.status_code in (202, 503), answer.text
                accepted |= {key: answer.json()} if answer.is_success else {}
            time.sleep(0.1)
        # Each caller keeps one job under way, so that the load follows the machine's speed.
        has_ended = False
        while not has_ended and not is_over.wait(0.2):
            with suppress(httpx.TransportError):
                answer = client.get(accepted[key]["links"]["self"])
                assert answer.status_code in (200, 503), answer.text
                has_ended = answer.json().get("finished_at")
    return list(accepted.values())


@pytest.mark.slow
def test_every_accepted_job_ends_once_on_the_digits_of_an_undisturbed_run(tmp_path, redis, request):
    expected = [dewitt.catalog.calculation(name)(given).model_dump(mode="json") for name, given in REQUESTS]
    postgres, draw, is_over = Postgres(), random.Random(1), threading.Event()
    request.addfinalizer(postgres.close)
    victims = ["api", "worker", "redis", "postgresql"] * TIMES
    draw.shuffle(victims)
    settings = {
        "database_url": postgres.new_database(),
        "broker_url": redis.url,
        "lease_seconds": LEASE_SECONDS,
    }
    # At this rate of deaths, three in a row would not show that a part kills its workers.
    with Site(tmp_path, max_attempts=100, **settings) as site, ThreadPoolExecutor(len(REQUESTS)) as pool:
        parts = Installation(site, postgres, redis)
        client = parts.client
        callers = [pool.submit(keep_posting, client, caller, is_over) for caller in range(len(REQUESTS))]
        try:
            for victim in victims:
                time.sleep(draw.uniform(0.1, 1.5))
                if draw.random() < 0.5:
                    parts.kill(victim, draw)
                    continue
                with frozen(parts.process_of(victim)):
                    # Mostly about a lease, and at times past every deadline.
                    time.sleep(8 if draw.random() < 0.12 else draw.uniform(0.2, 2) * LEASE_SECONDS)
        finally:
            is_over.set()
        accepted = [caller.result() for caller in callers]

        for jobs, result in zip(accepted, expected, strict=True):
            assert len(jobs) >= 5
            for job in map(client.ended, jobs):
                assert (job["status"], job["error"], job["result"]) == ("succeeded", None, result)
        metrics = client.get("/metrics").text
        ends = re.findall(r'dewitt_jobs_ended_total{calculation="(.+?)",status="(\w+)"} (\S+)', metrics)
        posted = Counter((job["calculation"], "succeeded") for jobs in accepted for job in jobs)
        assert {(name, status): float(count) for name, status, count in ends} == posted
        assert re.findall(r"dewitt_jobs{.*} (\S+)", metrics) == ["0.0", "0.0"]
        print(dict(posted))
