"""A life book beside lifelib, and at a million rows: `python -m benchmarks.life_portfolio`."""

import csv
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
from threadpoolctl import threadpool_limits

import dewitt
from benchmarks.memory import peak_megabytes
from benchmarks.timing import best_times, report
from dewitt.core.references import in_memory

POLICIES = Path(__file__).parents[2] / "shared" / "data" / "policies"
# By the name that the request uses: the file's kind, lifelib's name for it, and how it is read.
FILES = {
    "points": ("model-points", "model_point_table", {}),
    "premiums": ("premium-rates", "premium_table", {}),
    "deaths": ("mortality-table", "mort_table", {"select_rows": "attained-ages"}),
    "discount": ("curve", "disc_rate_ann", {"compounding": "annual", "steps": "true"}),
}
REQUEST = {
    "policies": {"ref": "points"},
    "products": [
        {
            "name": "term",
            "type": "term",
            "premiums_per_year": 12,
            "premium": {"type": "rate-table", "table": {"ref": "premiums"}, "decimals": 2},
            "commission_rates": [1, 0],
        }
    ],
    "mortality": {"ref": "deaths"},
    "lapse": {"type": "policy-year", "annual_rates": [0.1, 0.08, 0.06, 0.04, 0.02]},
    "expenses": {"initial_amount": 300, "annual_amount": 60, "inflation": 0.01},
    "rates": {"ref": "discount"},
    "claim_timing": "month-start",
}
LIFELIB_COLUMNS = {
    "PV Premiums": "premiums",
    "PV Claims": "claims",
    "PV Expenses": "expenses",
    "PV Commissions": "commissions",
    "PV Net Cashflow": "net_value",
}
MILLION = 1_000_000


def workbook_name(name):
    return f"lifelib_BasicTerm_ME_{FILES[name][1]}.xlsx"


def beside_lifelib():
    """Ours is timed from the request's JSON form to its result. Neither side prints its values by row."""
    import lifelib
    import modelx

    model = modelx.read_model(Path(lifelib.__file__).parent / "libraries" / "basiclife" / "BasicTerm_ME")
    data = {
        name: dewitt.catalog.file_kind(kind)(POLICIES / workbook_name(name), **options).table
        for name, (kind, _, options) in FILES.items()
    }
    ours = partial(dewitt.value_life_portfolio, REQUEST, data=data, threads=1)
    with tempfile.TemporaryDirectory() as folder:
        result = ours(output=folder)
        rows = list(csv.DictReader(Path(folder, "policies.csv").read_text().splitlines()))
    theirs = model.Projection.result_pv()
    gap = max(
        np.abs(theirs[their_name].to_numpy() - [float(row[name]) for row in rows]).max()
        for their_name, name in LIFELIB_COLUMNS.items()
    )
    print(f"net value {result.net_value.value:,.3f}; largest gap to lifelib in any row's figure: {gap:.1e}")
    if gap > 1e-6:
        raise SystemExit("the rows disagree")

    checked = dewitt.value_life_portfolio.request.parse(REQUEST, in_memory(data))
    runs = ours, partial(dewitt.value_life_portfolio, checked, threads=1)
    peer = own = again = np.inf
    for _ in range(3):
        model.clear_all()
        peer = min(peer, *best_times({"lifelib": model.Projection.result_pv}, 1, time.process_time).values())
        found = [best_times({"": run}, 30, time.process_time)[""] for run in runs]
        own, again = np.minimum([own, again], found)
    print(f"lifelib {peer:.2f} s, ours {1000 * own:.1f} ms")
    print(f"from a request that is already checked: {1000 * again:.1f} ms, or {peer / again:.0f} times")
    return report("lifelib's time over ours", peer / own, at_least=200)


def mixed_book(rows):
    """As CSV: the example's four products in equal parts, and no two lives alike."""
    draw = np.random.default_rng(1)
    products = draw.choice(["term", "whole life", "savings", "pension"], rows)
    is_pension = products == "pension"
    is_joint = is_pension & (draw.random(rows) < 0.5)
    term = draw.integers(10, 31, rows)
    columns = {
        "id": np.arange(rows),
        "product": products,
        "sex": draw.choice(["F", "M"], rows),
        "age_at_issue": np.round(
            np.where(is_pension, 55, 20) + draw.random(rows) * np.where(is_pension, 20, 40), 6
        ),
        "duration_months": draw.integers(1, 12 * term),
        "term_years": pa.array(term, mask=is_pension | (products == "whole life")),
        "sum_assured": pa.array(1000 * draw.integers(10, 900, rows), mask=is_pension),
        "premium": pa.array(draw.integers(20, 900, rows), mask=is_pension),
        "annual_amount": pa.array(draw.integers(1000, 30_000, rows), mask=~is_pension),
        "second_age_at_issue": pa.array(np.round(50 + 25 * draw.random(rows), 6), mask=~is_joint),
        "second_sex": pa.array(draw.choice(["F", "M"], rows), mask=~is_joint),
    }
    text = pa.BufferOutputStream()
    pyarrow.csv.write_csv(pa.table(columns), text, pyarrow.csv.WriteOptions(quoting_style="none"))
    return text.getvalue().to_pybytes()


def read_and_value(file):
    """In a process of its own, whose peak memory includes the reading."""
    improving = {"type": "table", "improvement": 0.015, "base_year": 2012}
    request = dewitt.example("valuations/life-portfolio")
    request["mortality"] = {
        "female": improving | {"table": "soa:2586"},
        "male": improving | {"table": "soa:2585"},
    }
    dewitt.value_life_portfolio(request)
    started = time.perf_counter()
    data = {"book": dewitt.read_model_points(file).table}
    reading, request["policies"] = time.perf_counter() - started, {"ref": "book"}
    with tempfile.TemporaryDirectory() as folder:
        run = partial(dewitt.value_life_portfolio, request, data=data, threads=2, output=folder)
        elapsed, used = (
            best_times({"": run}, 2, clock)[""] for clock in (time.perf_counter, time.process_time)
        )
    print(json.dumps([reading, elapsed, used, peak_megabytes(os.getpid())]))


def at_size(rows):
    with tempfile.NamedTemporaryFile() as file:
        file.write(mixed_book(rows))
        file.flush()
        command = [sys.executable, "-m", "benchmarks.life_portfolio", file.name]
        reading, elapsed, used, memory = json.loads(
            subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        )
    print(
        f"{rows:,} rows: read in {reading:.2f} s; valued in {elapsed:.2f} s on two threads "
        f"({used:.2f} s of processor time); peak {memory:.0f} MB"
    )
    return elapsed, memory


def main():
    (small, _), (large, memory) = at_size(MILLION // 10), at_size(MILLION)
    with threadpool_limits(1):
        is_fast = beside_lifelib()
    targets = [
        report("a million rows, over 10 s", large / 10, at_most=1),
        report("their peak memory, over 1 GB", memory / 1000, at_most=1),
        report("ten times the rows", large / small, at_most=11),
    ]
    return is_fast and all(targets)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        read_and_value(sys.argv[1])
    else:
        sys.exit(0 if main() else 1)
