"""`valuations/life-annuity`: the plan, its parts and their combination."""

from collections.abc import Iterable

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Plan, Round, WholeRound
from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array
from dewitt.numerics.drawing import PathRange, Totals, merge, split_paths
from dewitt.numerics.random import Draws
from dewitt.numerics.simulation import SimulationSummary, sampling_warnings
from dewitt.products.life_annuity.paths import JointPaths, PathValues, Sampler, pairing, readings, run_part
from dewitt.products.life_annuity.pricer import AnnuityPricer, Reversion
from dewitt.products.life_annuity.report import charts
from dewitt.products.life_annuity.request import LifeAnnuityRequest
from dewitt.products.life_annuity.result import LifeAnnuityQuantile, LifeAnnuityResult, LifeAnnuityYear
from dewitt.risk import LossSample, ValueAtRisk, sample_size_warnings


def life_pricer(request: LifeAnnuityRequest) -> AnnuityPricer:
    second, share = request.second_life, request.contract.reversion
    reversion = Reversion(second, share) if second and share else None
    return AnnuityPricer(request, request.valuation_date, request.schedule(), reversion)


def _is_simulated(request: LifeAnnuityRequest, pricer: AnnuityPricer) -> bool:
    """Whether every payment is simulated."""
    return request.method == "simulation" and bool(pricer.rates.is_random or pricer.volatility)


def _work_per_path(request: LifeAnnuityRequest, pricer: AnnuityPricer) -> int:
    """In the path-months of `split_paths`; 0 if nothing is drawn."""
    if _is_simulated(request, pricer):
        return int(pricer.months[-1]) + 12 * len(pricer.months)
    if (request.levels or not pricer.is_gaussian) and pricer.is_uncertain_at_horizon:
        return 20 + pricer.horizon // 4 + len(pricer.months)
    return 0


def _plan(request: LifeAnnuityRequest) -> Plan:
    pricer = life_pricer(request)
    if not (work := _work_per_path(request, pricer)):
        return ExactRound().plan([None])
    table = pricer.tabulate(pricer.survival_method(request.method))
    return SimulatedRound(table).plan(split_paths(request.simulation.paths, work))


def _by_year(pricer: AnnuityPricer, payments: Array) -> Array:
    return pricer.instalment * np.add.reduceat(payments, np.unique(pricer.policy_years, return_index=True)[1])


def _to_horizon(pricer: AnnuityPricer, table: Array, keep: bool) -> Sampler:
    central = pricer.instalment * pricer.later.central()
    mean_central = central @ pricer.mean_bonds()

    def draw(batch: list[Draws]) -> PathValues:
        paths = JointPaths(pricer, batch)
        annuity, certain = paths.annuity(table), central @ paths.bonds
        controls = [certain - mean_central, *paths.shock_controls([certain])]
        return PathValues(controls, [annuity], kept=annuity if keep else None)

    return draw


def _to_last_payment(pricer: AnnuityPricer, table: Array, keep: bool) -> Sampler:
    """Pays what each path pays. The controls are the same payments on the central mortality."""
    months, horizon = pricer.months, pricer.horizon
    whole, later = pricer.whole, pricer.later
    prices, mean_bonds = pricer.rates.discount(months)[:, None], pricer.mean_bonds()[:, None]

    def draw(batch: list[Draws]) -> PathValues:
        paths = JointPaths(pricer, batch, months, readings(whole, 0), readings(later, horizon))
        discount, survival = paths.discount(0, months), paths.survival(whole, 0)
        later_discount = paths.discount(horizon, pricer.remaining)
        present_values = _by_year(pricer, discount * survival)
        annuity = pricer.instalment * (later_discount * paths.survival(later, horizon)).sum(axis=0)
        controls = [whole.central() @ (discount - prices), later.central() @ (later_discount - mean_bonds)]
        return PathValues(
            (controls if pricer.rates.is_random else [])
            + paths.shock_controls([later.central() @ paths.bonds]),
            [annuity, present_values.sum(axis=0)],
            [*_by_year(pricer, survival), *present_values],
            paths.annuity(table) if keep else None,
        )

    return draw


def _result(request: LifeAnnuityRequest, simulated: Totals | None) -> LifeAnnuityResult:
    pricer, amount, levels = life_pricer(request), request.contract.annual_amount, request.levels
    method, warnings = pricer.survival_method(request.method), list(pricer.warnings)
    sample, kept = (simulated.samples[0], simulated.kept[0]) if simulated else (None, np.zeros(0))
    if sample and _is_simulated(request, pricer):
        annuity, value = sample.estimate([1, 0]), sample.estimate([0, amount])
        payments, present_values = amount * sample.cell_means.reshape(2, -1)
    else:
        payments = amount * _by_year(pricer, pricer.mean_survival(method, pricer.whole, 0))
        present_values = amount * _by_year(pricer, pricer.prices(method, pricer.whole, pricer.months))
        value = Estimate(value=present_values.sum(), std_error=0)
        if sample and not pricer.is_gaussian:
            annuity = sample.estimate([1])
        else:
            annuity = Estimate(value=pricer.mean_at_horizon(method), std_error=0)
        warnings += pricer.approximation_warnings("simulation")
        if request.method == method != "exact" and request.contract.reversion and pricer.volatility:
            warnings.append(
                f"With a second life the {method} is an approximation, which may lie on either side."
            )
    if request.second_life and not request.contract.reversion:
        warnings.append("contract.reversion is 0, so second_life plays no part.")

    quantiles = [annuity] * len(levels)
    if levels and pricer.is_uncertain_at_horizon:
        annuities = LossSample(kept, pairing(request.simulation))
        quantiles = [annuities.value_at_risk(level) for level in levels]
        warnings += sample_size_warnings([ValueAtRisk(level=level) for level in levels], annuities.size)
    if sample and (annuity.std_error or value.std_error):
        warnings += sampling_warnings(sample)
    return LifeAnnuityResult(
        value=value,
        annuity=annuity,
        horizon_years=pricer.horizon / 12,
        age_at_horizon=request.insured.age + pricer.horizon / 12,
        method="simulation" if _is_simulated(request, pricer) else method,
        quantiles=[
            LifeAnnuityQuantile(level=level, annuity=found)
            for level, found in zip(levels, quantiles, strict=True)
        ],
        cash_flows=[
            LifeAnnuityYear(year=year + 1, expected_payments=paid, present_value=worth)
            for year, paid, worth in zip(
                np.unique(pricer.policy_years), payments, present_values, strict=True
            )
        ],
        simulation=SimulationSummary.of(request.simulation, sample) if sample else None,
        warnings=warnings,
    )


class ExactRound(WholeRound[LifeAnnuityRequest]):
    def run(self, request: LifeAnnuityRequest, part: None, checkpoint: Checkpoint) -> LifeAnnuityResult:
        return _result(request, None)


class SimulatedRound(Round[LifeAnnuityRequest, PathRange, Totals]):
    table: Array  # of expected survival from the horizon

    def run(self, request: LifeAnnuityRequest, part: PathRange, checkpoint: Checkpoint) -> Totals:
        pricer = life_pricer(request)
        sampler = _to_last_payment if _is_simulated(request, pricer) else _to_horizon
        return run_part(
            request.simulation, part, checkpoint, sampler(pricer, self.table, bool(request.levels))
        )

    def combine(self, request: LifeAnnuityRequest, partials: Iterable[Totals]) -> LifeAnnuityResult:
        return _result(request, merge(partials))


def _work(request: LifeAnnuityRequest) -> float:
    pricer = life_pricer(request)
    return pricer.work() + 1e-8 * request.simulation.paths * _work_per_path(request, pricer)


value_life_annuity = Calculation(
    name="valuations/life-annuity",
    summary="Value a life annuity, and its annuity rate at a future date",
    request=LifeAnnuityRequest,
    result=LifeAnnuityResult,
    plan=_plan,
    check=lambda request: life_pricer(request).survival_method(request.method),
    work=_work,
    charts=charts,
)
