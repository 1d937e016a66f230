"""`valuations/annuity-option`: the plan, its parts and their combination."""

from collections.abc import Iterable

from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint, Plan, Round
from dewitt.numerics.arrays import Array
from dewitt.numerics.drawing import PathRange, Totals, merge, split_paths
from dewitt.products.annuity_option.cohort import cohort_pricer, cohort_sampler
from dewitt.products.annuity_option.gaussian import GaussianOption
from dewitt.products.annuity_option.loss_quadrature import GaussianLoss
from dewitt.products.annuity_option.report import ExactLoss, build_result, charts
from dewitt.products.annuity_option.request import AnnuityOptionRequest, LossByQuadrature
from dewitt.products.annuity_option.result import AnnuityOptionResult
from dewitt.products.annuity_option.terms import CohortOptionModel, GaussianOptionModel
from dewitt.products.life_annuity.paths import run_part


def _work_per_path(request: AnnuityOptionRequest) -> int:
    """In the path-months of `split_paths`; 0 if nothing is drawn."""
    annuity = request.contract.annuity
    if isinstance(request.model, GaussianOptionModel):
        drawn = request.samples_loss or request.chosen_method != "quadrature"
        return drawn * (20 + len(annuity.months(0, 12 * 130)))
    pricer = cohort_pricer(request, request.model)
    if request.method == "direct-simulation":
        return 50 + int(pricer.months[-1]) + 12 * len(pricer.months)
    return 50 + pricer.horizon + len(pricer.months)


def _check(request: AnnuityOptionRequest) -> None:
    if isinstance(request.model, GaussianOptionModel):
        GaussianOption(request.model, request.contract).check()
    else:
        cohort_pricer(request, request.model).survival_method(request.method)


def _plan(request: AnnuityOptionRequest) -> Plan:
    work = _work_per_path(request)
    parts = split_paths(request.simulation.paths, work) if work else []
    if isinstance(request.model, GaussianOptionModel):
        return GaussianRound().plan([None, *parts])
    pricer = cohort_pricer(request, request.model)
    return CohortRound(pricer.tabulate(pricer.survival_method(request.chosen_method))).plan(parts)


class GaussianRound(Round[AnnuityOptionRequest, PathRange | None, Totals | ExactLoss | None]):
    """The part with no paths is the loss's quadrature, if there is one."""

    def run(
        self, request: AnnuityOptionRequest, part: PathRange | None, checkpoint: Checkpoint
    ) -> Totals | ExactLoss | None:
        contract, model = request.contract, request.model
        assert isinstance(model, GaussianOptionModel)
        if part:
            direct, loss_rate = request.method == "direct-simulation", contract.guaranteed_rate
            draw = GaussianOption(model, contract).sampler(
                contract.guaranteed_rates, direct, loss_rate if request.samples_loss else None
            )
            return run_part(request.simulation, part, checkpoint, draw)
        if request.loss and isinstance(request.loss_method, LossByQuadrature):
            loss = GaussianLoss(GaussianOption(model, contract), contract.guaranteed_rate)
            return ExactLoss(*loss.measures(request.loss.measures, checkpoint))
        return None

    def combine(
        self, request: AnnuityOptionRequest, partials: Iterable[Totals | ExactLoss | None]
    ) -> AnnuityOptionResult:
        first, *others = partials
        simulated = merge(each for each in others if isinstance(each, Totals)) if others else None
        return build_result(request, simulated, first if isinstance(first, ExactLoss) else None)


class CohortRound(Round[AnnuityOptionRequest, PathRange, Totals]):
    table: Array  # of expected survival from maturity

    def run(self, request: AnnuityOptionRequest, part: PathRange, checkpoint: Checkpoint) -> Totals:
        assert isinstance(request.model, CohortOptionModel)
        draw = cohort_sampler(
            cohort_pricer(request, request.model),
            self.table,
            request.contract.guaranteed_rates,
            request.simulation.paths,
            request.method == "direct-simulation",
            request.samples_loss,
        )
        return run_part(request.simulation, part, checkpoint, draw)

    def combine(self, request: AnnuityOptionRequest, partials: Iterable[Totals]) -> AnnuityOptionResult:
        return build_result(request, merge(partials), None)


def _work(request: AnnuityOptionRequest) -> float:
    seconds = 1e-8 * request.simulation.paths * _work_per_path(request)
    if not isinstance(request.model, GaussianOptionModel):
        return seconds + cohort_pricer(request, request.model).work()
    per_payment = 0.01 if isinstance(request.loss_method, LossByQuadrature) else 1e-4
    return seconds + per_payment * len(request.contract.annuity.months(0, 12 * 130))


value_annuity_option = Calculation(
    name="valuations/annuity-option",
    summary="Price a guaranteed annuity option, with risk measures of its loss",
    request=AnnuityOptionRequest,
    result=AnnuityOptionResult,
    plan=_plan,
    check=_check,
    work=_work,
    charts=charts,
)
