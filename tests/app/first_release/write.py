"""Wrote `dewitt.db.xz` and `answers.json.xz`. They stand for users' data, so they are never written again.

It runs in a checkout of commit 7c7f421, and uses that commit's modules: `PYTHONPATH=. python THIS_FILE`.
"""

import hashlib
import json
import lzma
import sqlite3
import tempfile
from pathlib import Path
from unittest.mock import patch

from fastapi.testclient import TestClient

from app.api.application import create_application
from app.jobs.service import Service
from app.jobs.worker import Worker
from app.settings import Settings
from app.store import keys
from app.store.migrate import migrate
from dewitt import catalog

ANNUITY = "valuations/variable-annuity"
MARKET = {"type": "black-scholes", "rate": 0.02, "volatility": 0.15}


def small(name, **changes):
    request = catalog.example(name)
    simulation = request.get("base", request).get("simulation", {})
    simulation |= {key: 2000 for key in ("paths", "outer_paths") if key in simulation}
    less = {
        "analyses/scenarios": {"horizon_months": 12, "simulation": {"paths": 20, "seed": 1}},
        "valuations/callable-bond": {"bonds": request.get("bonds", [])[:3]},
        "calibrations/regime-switching": {"max_regimes": 2},
    }
    return request | less.get(name, {}) | changes


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def files():
    """A made-up file of each kind, with its options."""
    yields = catalog.example("calibrations/term-structure")["history"]
    prices = catalog.example("calibrations/fund")["fund"]["history"]
    name, levels = next(iter(prices["series"].items()))
    dated = ([day, *row] for day, row in zip(yields["dates"], yields["rates"], strict=True))
    deaths = (
        [year, age, "M", round(4000 * 1.1 ** (age - 70) * 0.98 ** (year - 2000)) + year * age % 97, 200_000]
        for year in range(2000, 2012)
        for age in range(70, 80)
    )
    paths = (
        [path, month, round(0.998**month, 6), round(100 * (1 + (path - 3.5) / 300) ** month, 4)]
        for path in range(1, 7)
        for month in range(13)
    )
    return {
        "yield-history": (
            lines(["date", *(f"{tenor:g}M" for tenor in yields["tenors_months"])], *dated),
            {"units": "decimal", "compounding": "continuous"},
        ),
        "price-history": (
            lines(["date", name], *zip(prices["dates"], levels, strict=True)),
            {"holds": prices.get("holds", "levels")},
        ),
        "curve": ("Tenor,Zero rate\n6M,1.5%\n1Y,1.7%\n5Y,2.1%\n30Y,2.5%\n", {"compounding": "annual"}),
        "swaption-volatilities": (
            ",1Y,5Y\n1Y,71.5,70.25\n5Y,68,66.5\n10Y,63.75,61\n",
            {"convention": "normal"},
        ),
        "mortality-table": (
            lines(["age", "qx"], *([age, round(0.002 * 1.09 ** (age - 40), 5)] for age in range(40, 111))),
            {},
        ),
        "mortality-experience": (lines(["Year", "Age", "Sex", "Deaths", "Exposure"], *deaths), {}),
        "triangle": (
            "Origin,12,24,36,48,60\n2019,1000,1800,2100,2200,2230\n2020,1100,2050,2350,2480,\n"
            "2021,950,1650,1960,,\n2022,1200,2250,,,\n2023,1300,,,,\n",
            {"cumulative": "true"},
        ),
        "policies": (
            "policy_id,sex,birth_date,issue_date,maturity_date,account_value,annual_fee,guarantee_amount\n"
            "A1,F,1970-03-01,2020-01-01,2035-01-01,1000,0.02,1000\n"
            "A2,M,1965-07-01,2018-06-01,2033-06-01,2500,0.015,2400\n",
            {"constants": "product=MBRP"},
        ),
        "scenarios": (lines(["path", "month", "discount_factor", "equity"], *paths), {}),
    }


def ref(kind):
    return {"ref": f"own-{kind}"}


def referring():
    """A request that uses each dataset, and some that use stored sets."""
    insured = {"age": 55, "mortality": {"type": "table", "table": ref("mortality-table")}}
    year = {"account_value": 100, "term_months": 12, "annual_fee": 0.02, "maturity_guarantee": 100}
    book = small("valuations/variable-annuity-portfolio", policies=ref("policies"), economy=MARKET)
    fund = small("calibrations/fund", yield_history=ref("yield-history"))
    forecast = {"model": "dynamic-nelson-siegel", "history": ref("yield-history"), "save_as": "forecast"}
    return [
        (ANNUITY, small(ANNUITY, insured=insured, economy={"ref": "flat"})),
        (ANNUITY, small(ANNUITY, economy={"ref": "augustyniak-godin-hamel-rbc"}, solve_fair_fee=True)),
        (
            ANNUITY,
            {
                "contract": year,
                "insured": insured,
                "economy": {
                    "type": "scenario-file",
                    "scenarios": ref("scenarios"),
                    "measure": "risk-neutral",
                },
            },
        ),
        (
            "valuations/variable-annuity-portfolio",
            {k: v for k, v in book.items() if k not in ("fund_blends", "group_by")},
        ),
        ("valuations/swaption", small("valuations/swaption", economy={"ref": "term-structure"})),
        (
            "valuations/claims-liability",
            small(
                "valuations/claims-liability",
                lines=[{"name": "motor", "paid": ref("triangle")}],
                discount={"ref": "flat-curve"},
            ),
        ),
        ("calibrations/term-structure", forecast),
        ("calibrations/fund", fund | {"fund": {"history": ref("price-history")}}),
        (
            "calibrations/hull-white",
            {"initial_curve": ref("curve"), "swaptions": ref("swaption-volatilities")},
        ),
        ("calibrations/lee-carter", {"sex": "male", "deaths": ref("mortality-experience")}),
    ]


def fill(client, worker):
    def post(path, **content):
        answer = client.post(path, **content)
        assert answer.is_success, (path, answer.text)
        return answer.json()

    def run(path, request=None, status="succeeded", **options):
        job = post(f"/v1/{path}", json=request, **options)
        while worker.run_next():
            pass
        job = client.get(job["links"]["self"], params={"wait": 60}).json()
        assert job["status"] == status, job
        return job

    for kind, (text, options) in files().items():
        post("/v1/datasets", params={"kind": kind, "name": f"own-{kind}", **options}, content=text)
    for _ in range(2):
        post("/v1/parameter-sets", json={"name": "flat", "kind": "economy", "parameters": MARKET})
    client.delete("/v1/parameter-sets/flat@1")
    curve = {"type": "flat", "rate": 0.02, "compounding": "annual"}
    post("/v1/parameter-sets", json={"name": "flat-curve", "kind": "curve", "parameters": curve})
    for name in catalog.CALCULATIONS:
        family, _, short = name.partition("/")
        run(name, small(name, **({"save_as": short} if family == "calibrations" else {})))
    for name, request in referring():
        run(name, request)
    first = run(ANNUITY, small(ANNUITY), headers={"Idempotency-Key": "month-end"})
    run(f"jobs/{first['id']}/rerun")
    hopeless = {"account_value": 100, "term_months": 12, "annual_fee": 0.01, "maturity_guarantee": 300}
    run(ANNUITY, small(ANNUITY, contract=hopeless, solve_fair_fee=True), "failed")

    longer = small(ANNUITY, simulation={"paths": 40_000, "seed": 1})
    post(post(f"/v1/{ANNUITY}", json=longer)["links"]["cancel"])
    half_done = post(f"/v1/{ANNUITY}", json=longer)
    for _ in range(2):
        worker.run_next()
    assert 0 < client.get(half_done["links"]["self"]).json()["progress"] < 0.9
    post(f"/v1/{ANNUITY}", json=longer)


def answers(client):
    """By path, a document as it was served, or the hash of a body."""
    found = {}
    for route in ("jobs", "datasets", "parameter-sets"):
        for entry in client.get(f"/v1/{route}?limit=500").json()["items"]:
            links = entry["links"]
            if entry.get("built_in") or entry.get("status") in ("queued", "running"):
                continue
            found[links["self"]] = document = client.get(links["self"]).json()
            paths = [links[name] for name in ("request", "result", "table", "file") if name in links]
            listed = (document.pop("result", None) or {}).get("files", [])
            paths += [f"{links['self']}/files/{file['name']}" for file in listed]
            found |= {path: hashlib.sha256(client.get(path).content).hexdigest() for path in paths}
    return found


def main():
    with tempfile.TemporaryDirectory() as home, patch("socket.gethostname", lambda: "server"):
        service = Service(Settings(home=home, workers=0))
        migrate(service.database)
        with service.database.write() as connection, patch("secrets.token_urlsafe", lambda _: "for-tests"):
            key = keys.create(connection, "actuary", keys.Role.admin)
        client = TestClient(create_application(service), headers={"X-API-Key": key})
        fill(client, Worker(service.database, service.settings, "celery/server/1/", lambda steps: None))
        served = json.dumps(answers(client)).encode()
        sqlite3.connect(f"{home}/dewitt.db").execute(f"VACUUM INTO '{home}/copy.db'")
        for name, content in (("dewitt.db", Path(home, "copy.db").read_bytes()), ("answers.json", served)):
            Path(__file__).with_name(f"{name}.xz").write_bytes(lzma.compress(content))


if __name__ == "__main__":
    main()
