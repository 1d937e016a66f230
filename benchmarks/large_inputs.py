"""The API under the largest inputs that its limits allow, all at once, with each process capped in memory."""

import json
import resource
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import date, timedelta
from functools import partial
from pathlib import Path

import psutil

import dewitt
from benchmarks.memory import peak_megabytes
from benchmarks.timing import best_times, report
from tests.support.service import Client, Site

API_CAP, CHILD_CAP = 1_000_000_000, 6_000_000_000
FIT = "calibrations/term-structure"


def history(per_unit):
    """8 MB of JSON or more. `per_unit` is 1 for decimals, and 100 for percent."""
    days = [str(date(2000, 1, 1) + timedelta(day)) for day in range(4000)]
    rates = [[(200 + day % 97) * per_unit / 10_000] * 400 for day in range(len(days))]
    table = {"dates": days, "tenors_months": list(range(1, 401)), "rates": rates}
    return {"model": "dtafns", "history": table}


def refusing():
    parse, right, wrong = dewitt.catalog.calculation(FIT).request.parse, history(1), history(100)

    def refuse():
        try:
            parse(wrong)
        except dewitt.InputError:
            return
        raise AssertionError("a history in percent was accepted")

    times = best_times({"refuse": refuse, "accept": partial(parse, right)}, 2, time.process_time)
    label = (
        f"refusing 1.6 million rates, {times['refuse']:.2f} s over accepting them, {times['accept']:.2f} s"
    )
    report(label, times["refuse"] / times["accept"], at_most=1)


def scenario_file(file, megabytes):
    with file.open("w") as written:
        written.write("path,month,discount_factor,equity\n")
        months = [f",{month},{0.998**month:.12f},{100 * 1.002**month:.12f}\n" for month in range(361)]
        path = 0
        while written.tell() < megabytes * 1_000_000:
            path += 1
            written.write("".join(f"{path}{month}" for month in months))
    return file


def calls(client, folder):
    def upload(file, as_form):
        with file.open("rb") as content:
            body = {"files": {"file": content}} if as_form else {"content": content}
            return client.post(f"/v1/datasets?kind=scenarios&name={file.stem}", **body)

    largest, large = scenario_file(folder / "largest.csv", 255), scenario_file(folder / "large.csv", 34)
    measures = dewitt.example("analyses/risk-measures")["measures"][:1]
    losses = json.dumps({"losses": [at / 7 for at in range(1_000_000)], "measures": measures})
    links = client.ended(client.post("/v1/analyses/risk-measures", content=losses).json())["links"]
    in_percent = json.dumps(history(100), separators=(",", ":"))
    return {
        "a file of 255 MB": partial(upload, largest, False),
        "a form of 34 MB": partial(upload, large, True),
        "a file of 34 MB": partial(upload, large, False),
        "a history in percent": partial(client.post, f"/v1/{FIT}", content=in_percent),
        "a workbook of a million rows": partial(client.get, f"{links['result']}?format=xlsx"),
        "its report": partial(client.get, links["report"]),
        "its request": partial(client.get, links["request"]),
        "its rerun": partial(client.post, links["rerun"]),
    }


def probe(address, is_over):
    client, slowest = Client(address), 0.0
    while not is_over.wait(0.05):
        slowest = max(slowest, client.get("/healthz").raise_for_status().elapsed.total_seconds())
    return slowest


def all_at_once(folder):
    with Site(folder, workers=1) as site:
        service, is_over = site.serve(), threading.Event()
        api, client = psutil.Process(service.process.pid), service.client
        # The cap is on all that a process has asked for, which is more than it has resident.
        for process, cap in [(api, API_CAP), *((child, CHILD_CAP) for child in service.children())]:
            process.rlimit(resource.RLIMIT_DATA, (cap, cap))
        client.timeout = 1800
        work = calls(client, folder)
        with ThreadPoolExecutor(len(work) + 1) as pool:
            probing = pool.submit(probe, client.base_url, is_over)
            try:
                answers = dict(zip(work, pool.map(lambda call: call(), work.values()), strict=True))
            finally:
                is_over.set()
        for name, answer in answers.items():
            print(f"{name}: {answer.status_code} after {answer.elapsed.total_seconds():.0f} s")
        sound = sum(answer.is_success != ("percent" in name) for name, answer in answers.items())
        report(f"{sound} of {len(answers)} answered as they should be", sound / len(answers), at_least=1)
        peak, slowest = peak_megabytes(api.pid), probing.result()
        report(f"the API's peak memory, {peak:.0f} MB over 1 GB", peak / 1000, at_most=1)
        report(f"the slowest /healthz, {slowest:.2f} s over 1 s", slowest, at_most=1)


def main():
    refusing()
    with tempfile.TemporaryDirectory() as folder:
        all_at_once(Path(folder))


if __name__ == "__main__":
    main()
