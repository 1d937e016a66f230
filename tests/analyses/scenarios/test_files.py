import io
import random

import numpy as np
import pyarrow.parquet
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dewitt
from tests.analyses.scenarios.economies import exported
from tests.app.requests import ANNUITY, annuity

TWO_FUNDS = {
    "type": "black-scholes",
    "rate": 0.02,
    "volatility": [0.1, 0.2],
    "correlation": [[1, 0.5], [0.5, 1]],
}


def from_file(scenarios, **more):
    return {"type": "scenario-file", "scenarios": scenarios, "measure": "risk-neutral", **more}


def figures(result):
    return [
        result[name][part] for name in ("fee_income", "guarantee_cost") for part in ("value", "std_error")
    ]


@pytest.mark.parametrize(("export", "antithetic"), [("csv", True), ("parquet", True), ("parquet", False)])
def test_a_set_that_is_read_back_gives_the_same_value_and_report(export, antithetic):
    request = annuity(
        simulation={"paths": 1002, "seed": 5, "antithetic": antithetic, "control_variates": False}
    )
    drawn, content = exported(request["economy"], 240, 1002, export, antithetic)
    economy = from_file(dewitt.read_scenarios(content).table)
    direct = dewitt.value_variable_annuity(request).model_dump()
    replayed = dewitt.value_variable_annuity(annuity(economy=economy)).model_dump()
    assert figures(replayed) == pytest.approx(figures(direct), rel=1e-11)
    assert replayed["simulation"]["paths"] == 1002

    checked = dewitt.generate_scenarios(
        {"economy": economy, "measure": "risk-neutral", "horizon_months": 240}
    )
    for ours, theirs in zip(checked.low_rates, drawn.low_rates, strict=True):
        assert ours.share_of_months.model_dump() == pytest.approx(
            theirs.share_of_months.model_dump(), rel=1e-11
        )
    for name, rows in drawn.fans.items():
        assert [row.q05 for row in checked.fans[name]] == pytest.approx([row.q05 for row in rows], rel=1e-11)
    assert "initial_curve" in checked.warnings[-1]


def test_a_set_is_downloaded_uploaded_and_valued_over_http(client):
    simulation = {"paths": 3000, "seed": 5, "control_variates": False}
    request = {"economy": TWO_FUNDS, "measure": "risk-neutral", "horizon_months": 120, "export": "parquet"}
    job = client.ended(client.submit("analyses/scenarios", {**request, "simulation": simulation}))
    content = client.get(f"{job['links']['self']}/files/scenarios.parquet").content
    assert content == exported(TWO_FUNDS, 120, 3000, "parquet")[1]
    assert pyarrow.parquet.ParquetFile(io.BytesIO(content)).metadata.num_row_groups > 1

    assert client.upload("scenarios", "own-set", content)["reading"]["rows"] == 3000 * 121
    contract = {**annuity()["contract"], "term_months": 100, "allocation": [0.3, 0.7]}
    direct = client.calculate(ANNUITY, annuity(contract=contract, economy=TWO_FUNDS, simulation=simulation))
    replayed = client.calculate(ANNUITY, annuity(contract=contract, economy=from_file({"ref": "own-set"})))
    assert figures(replayed) == pytest.approx(figures(direct), rel=1e-11)


def test_a_set_with_arbitrage_fails_and_a_valuation_on_it_warns():
    content = exported({**TWO_FUNDS, "risk_premium": [0, 0.03]}, 60, 2000, "parquet", measure="real-world")[1]
    curve = {"type": "flat", "rate": 0.021, "compounding": "continuous"}
    economy = from_file(dewitt.read_scenarios(content).table, initial_curve=curve)
    report = dewitt.generate_scenarios(
        {"economy": economy, "measure": "risk-neutral", "horizon_months": 60}
    ).martingale
    assert {test.variable for test in report.tests if test.verdict == "failed"} == {
        "discount_factor",
        "fund_2",
    }
    assert "floor" not in report.cause

    request = annuity(economy=economy, contract={**annuity()["contract"], "term_months": 60})
    assert any("fail the martingale test" in line for line in dewitt.value_variable_annuity(request).warnings)
    with pytest.raises(dewitt.InputError, match="they end after 60 months, and 240 are needed"):
        dewitt.value_variable_annuity(annuity(economy=economy))
    with pytest.raises(dewitt.InputError, match="measure: the scenarios are risk-neutral"):
        dewitt.value_variable_annuity({**request, "measure": "real-world"})


ROWS = [(path, month, 2 + path / 10, path / 100) for path in range(1, 5) for month in range(4)]


def text(rows, header="Trial,Time step,Short rate,Equity"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]).encode()


def test_another_generators_layout_is_read_in_any_order():
    table, reading = dewitt.read_scenarios(
        text(random.Random(1).sample(ROWS, len(ROWS))), holds="simple-returns"
    )
    assert (table.funds, table.antithetic, reading.units) == (["Equity"], False, "percent")
    assert table.discount_factors.values[2] == pytest.approx(np.exp(-0.023 * np.arange(4) / 12))
    assert table.fund_values[0].values[2] == pytest.approx(1.03 ** np.arange(4))


def test_a_header_in_percent_settles_rates_that_could_be_either():
    content = text([(p, m, 0.4, f) for p, m, r, f in ROWS], "Trial,Month,Short rate (%),Equity")
    table, reading = dewitt.read_scenarios(content)
    assert table.short_rates.values == pytest.approx(0.004)
    assert reading.warnings == []


@pytest.mark.parametrize(("header", "words"), [("Rate", "short rates average 3.0%"), ("Cash", "average 36%")])
def test_yearly_steps_are_warned_of(header, words):
    rows = [(p, m, np.exp(-0.03 * m), 0.03, f) for p, m, r, f in ROWS]
    reading = dewitt.read_scenarios(text(rows, f"Trial,Time,Deflator,{header},Equity")).reading
    assert words in reading.warnings[0]


def test_returns_at_month_0_are_not_dropped_silently():
    assert "month 0" in dewitt.read_scenarios(text(ROWS), holds="log-returns").reading.warnings[0]


def test_a_sound_set_written_to_six_decimals_passes():
    rows = [
        (path, month, f"{np.exp(-0.03 * month / 12):.6f}", f"{np.exp(0.03 * month / 12):.6f}")
        for path in range(8)
        for month in range(25)
    ]
    table = dewitt.read_scenarios(text(rows, "path,month,discount_factor,cash")).table

    def check(rate):
        economy = from_file(table, initial_curve={"type": "flat", "rate": rate, "compounding": "continuous"})
        request = {"measure": "risk-neutral", "horizon_months": 24, "simulation": {"paths": 6}}
        return dewitt.generate_scenarios({**request, "economy": economy})

    assert check(0.03).warnings == [
        "Only the first 6 of the set's 8 paths were used. To use all, raise simulation.paths."
    ]
    assert check(0.03002).martingale.verdict == "failed"


def test_a_real_world_set_takes_no_curve():
    curve = {"type": "flat", "rate": 0.02, "compounding": "continuous"}
    economy = from_file(dewitt.read_scenarios(text(ROWS)).table, measure="real-world", initial_curve=curve)
    with pytest.raises(dewitt.InputError, match=r"economy\.initial_curve: only a risk-neutral"):
        dewitt.generate_scenarios({"economy": economy, "measure": "real-world", "horizon_months": 3})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (text(ROWS[:6] + ROWS[7:]), "path 2 has no row for month 2"),
        (text(ROWS[:-1]), "path 4 has no row for month 3"),
        (text([*ROWS, ROWS[5]]), "path 2 has two rows for month 1"),
        (text([(p, m / 4, r, f) for p, m, r, f in ROWS]), "line 3: the month must be a whole number"),
        (text([(p, m, r, f - 0.02) for p, m, r, f in ROWS]), "line 2: 'Equity' is not a positive level"),
        (text([(p, m, 0.4, f) for p, m, r, f in ROWS]), "units: short rates of about 0.4"),
        (text([row for row in ROWS if row[1]]), "needs a row for month 0"),
        (text([*ROWS[:-1], (4, 3, 2, "")]), "line 17: 'Equity' is missing"),
        (text(ROWS, "Trial,Time (weeks),Short rate,Equity"), "shorter than a month"),
        (text([(p, m, 0.05, f) for p, m, r, f in ROWS], "Trial,Month,Rate (%),Equity"), "Set units"),
        (text([(p, m, 20, f) for p, m, r, f in ROWS], "Trial,Month,Rate (bp),Equity"), "basis points"),
        (text(ROWS, "a,b,c,d"), "needs a header with `path`"),
        (b"PAR1 and nothing more", "damaged"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(content, cause):
    with pytest.raises(dewitt.InputError, match=cause):
        dewitt.read_scenarios(content)


@pytest.fixture(scope="module", params=["csv", "parquet"])
def sample(request):
    return exported(TWO_FUNDS, 3, 4, request.param)[1]


@given(st.data())
def test_a_damaged_file_is_read_or_refused(sample, data):
    at = data.draw(st.integers(0, len(sample)))
    damaged = sample[:at] + data.draw(st.binary(max_size=4)) + sample[at + data.draw(st.integers(0, 4)) :]
    try:
        table = dewitt.read_scenarios(damaged).table
    except dewitt.InputError:
        return
    assert np.isfinite(table.discount_factors.values).all()
