"""The option on a life of a given age: paths run to maturity, where the annuity rate is read from a table."""

import numpy as np

from dewitt.core.errors import FieldError
from dewitt.numerics.arrays import Array
from dewitt.numerics.random import Draws
from dewitt.products.annuity_option.request import AnnuityOptionRequest
from dewitt.products.annuity_option.terms import OWN_RATE, CohortOptionModel
from dewitt.products.life_annuity.paths import JointPaths, PathValues, Sampler, readings
from dewitt.products.life_annuity.pricer import AnnuityPricer
from dewitt.products.life_annuity.terms import Schedule
from dewitt.rates.cir.forward_measure import CirModel

# A call serves as a control only if at least this many paths are expected on each side of its strike.
_PATHS_EACH_SIDE = 200


def cohort_pricer(request: AnnuityOptionRequest, model: CohortOptionModel) -> AnnuityPricer:
    maturity = request.contract.maturity
    schedule = Schedule(request.contract.annuity, maturity, maturity, "contract.maturity_years")
    try:
        return AnnuityPricer(model, request.valuation_date, schedule)
    except FieldError as error:
        if error.field.startswith(("insured", "rates", "correlation")):
            raise FieldError(f"model.{error.field}", error.message) from None
        raise


def _call_prices(pricer: AnnuityPricer, coupons: Array, paths: int) -> dict[int, float]:
    """By row of `coupons`. With certain mortality the option is a bond call, which CIR prices exactly."""
    if not isinstance(pricer.rates, CirModel):
        return {}
    calls = [pricer.rates.bond_call(pricer.horizon, pricer.terms, row) for row in coupons]
    return {
        row: call.price
        for row, call in enumerate(calls)
        if call and _PATHS_EACH_SIDE <= paths * call.chance_of_exercise <= paths - _PATHS_EACH_SIDE
    }


def cohort_sampler(
    pricer: AnnuityPricer,
    table: Array,
    guaranteed_rates: Array,
    path_count: int,
    direct: bool,
    keep_loss: bool,
) -> Sampler:
    """With `direct`, the table only decides whether to exercise, and each path pays its own annuity."""
    maturity = np.array([pricer.horizon])
    before, later = pricer.survival(maturity), pricer.later
    months = [readings(before, 0), *([pricer.remaining, readings(later, pricer.horizon)] if direct else [])]
    central = pricer.instalment * later.central()
    calls = _call_prices(pricer, np.outer(guaranteed_rates, central), path_count)
    bond, bonds = pricer.rates.discount(maturity)[0], pricer.rates.discount(pricer.remaining)

    def draw(batch: list[Draws]) -> PathValues:
        paths = JointPaths(pricer, batch, *months)
        discount, survival = paths.discount(0, maturity)[0], paths.survival(before, 0)[0]
        annuity, certain = paths.annuity(table), central @ paths.bonds
        gains = np.outer(guaranteed_rates, annuity) - 1
        certain_calls = discount * np.maximum(np.outer(guaranteed_rates, certain) - 1, 0)
        controls = paths.shock_controls([certain_calls[OWN_RATE], discount * (certain_calls[OWN_RATE] > 0)])
        if pricer.rates.is_random and pricer.horizon:
            controls += [discount - bond, discount * certain - central @ bonds]
            controls += [certain_calls[row] - price for row, price in calls.items()]
        paid = gains
        if direct:
            deflators = paths.discount(pricer.horizon, pricer.remaining)
            realised = pricer.instalment * (deflators * paths.survival(later, pricer.horizon)).sum(axis=0)
            paid = np.outer(guaranteed_rates, realised) - 1
            if pricer.rates.is_random:
                controls.append(discount * (gains[OWN_RATE] > 0) * (central @ deflators - certain))
        figures = discount * survival * np.where(gains > 0, paid, 0)
        loss = survival * gains[OWN_RATE] if keep_loss else None
        return PathValues(controls, [*figures, annuity], [np.heaviside(gains[OWN_RATE], 0)], loss)

    return draw
