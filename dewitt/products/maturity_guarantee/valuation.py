"""`valuations/maturity-guarantee`."""

import math

import numpy as np

from dewitt.core.calculation import Calculation
from dewitt.core.errors import FieldError
from dewitt.core.rounds import Checkpoint
from dewitt.core.schema import Estimate
from dewitt.economies.regime_switching.transform import solve
from dewitt.numerics.arrays import floats
from dewitt.products.maturity_guarantee.fourier import MOST_POINTS, Grid, Market, Prices, price_guarantees
from dewitt.products.maturity_guarantee.report import charts
from dewitt.products.maturity_guarantee.request import MaturityGuaranteeRequest
from dewitt.products.maturity_guarantee.result import (
    MaturityGuaranteeGreeks,
    MaturityGuaranteeLevel,
    MaturityGuaranteeResult,
)


def _grid(request: MaturityGuaranteeRequest) -> Grid:
    return Grid.of(request.chain(), request.contract.years)


def _check(request: MaturityGuaranteeRequest) -> None:
    if not _grid(request).points <= MOST_POINTS:
        raise FieldError(
            "economy.regimes",
            "the regimes differ too much for Fourier inversion over this term: one has almost no "
            "volatility beside the others, or mortality explodes. Check the volatilities, or simulate "
            "the guarantee with valuations/variable-annuity",
        )


def _value(request: MaturityGuaranteeRequest, checkpoint: Checkpoint) -> MaturityGuaranteeResult:
    contract, economy = request.contract, request.regimes()
    mortality = None if request.insured else economy.mortality
    market = Market(
        economy.probabilities(),
        economy.short_rate,
        mortality.force if mortality else 0.0,
        contract.account_value,
        -math.log1p(-contract.annual_fee),
    )
    guarantees = np.atleast_1d(floats(contract.maturity_guarantee))
    fitted, rate_shift = _fit(request)
    # The fit discounts the guarantee, and cancels in the fund.
    own = price_guarantees(
        request.chain(), _grid(request), market, contract.years, guarantees * fitted, checkpoint
    )
    bond, forward_rate = _bond(request) if mortality else (own.endowment, own.forward_force)
    bond, forward_rate = bond * fitted, forward_rate + rate_shift
    prices = own._replace(
        endowment=own.endowment * fitted,
        forward_force=own.forward_force + rate_shift,
        theta=own.theta + rate_shift * (own.price - contract.account_value * own.delta),
    )
    monthly, table_warnings = request.certain_survival()
    survival = monthly[:-1].prod() * monthly[-1] ** (contract.term_months - len(monthly) + 1)
    last_force = -12 * math.log(max(monthly[-1], 1e-300))
    levels = [
        MaturityGuaranteeLevel(
            maturity_guarantee=guarantee,
            price=_exact(survival * prices.price[at]),
            greeks=MaturityGuaranteeGreeks(
                delta=survival * prices.delta[at],
                gamma=survival * prices.gamma[at],
                vega=survival * prices.vega[at],
                rho=survival * prices.rho[at],
                mortality=prices.mortality[at] if mortality else None,
                theta=survival * (prices.theta[at] + last_force * prices.price[at]),
            ),
        )
        for at, guarantee in enumerate(guarantees)
    ]
    single = not isinstance(contract.maturity_guarantee, list)
    return MaturityGuaranteeResult(
        price=levels[0].price if single else None,
        pure_endowment=_exact(survival * prices.endowment),
        bond_price=_exact(bond),
        surviving_account=_exact(survival * prices.surviving_account),
        greeks=levels[0].greeks if single else None,
        guarantees=levels,
        warnings=table_warnings + _warnings(request, prices, bond, forward_rate),
    )


def _exact(value: float) -> Estimate:
    return Estimate(value=value, std_error=0.0)


def _fit(request: MaturityGuaranteeRequest) -> tuple[float, float]:
    """What the fit to a curve does: the factor on a bond to maturity, and the shift of the rate then."""
    curve, years = request.regimes().initial_curve, request.contract.years
    if curve is None:
        return 1.0, 0.0
    (bond, forward_rate), instant = _bond(request), 1e-5
    earlier, log = curve.log_discount(floats([years - instant, years]))
    return math.exp(log) / bond, (earlier - log) / instant - forward_rate


def _bond(request: MaturityGuaranteeRequest) -> tuple[float, float]:
    """Before any fit: the price of a bond to maturity, and the forward rate then."""
    economy, years = request.regimes(), request.contract.years
    chain, chances = economy.chain(), economy.probabilities()
    factors = solve(chain, years, np.zeros(1, np.complex128), floats([1e-9]))[0, 0, 0].real
    slopes = floats(chain.switching_rates) @ factors + chain.coefficients(floats(years))[0] * factors
    return (
        chances @ factors * math.exp(-chain.rate_duration(years) * economy.short_rate),
        economy.short_rate * math.exp(-chain.rate_reversion * years) - chances @ slopes / (chances @ factors),
    )


def _warnings(
    request: MaturityGuaranteeRequest, prices: Prices, bond: float, forward_rate: float
) -> list[str]:
    economy = request.regimes()
    warnings = economy.parameter_warnings() + economy.rate_warnings(math.ceil(request.contract.term_months))
    if request.economy.fund_count > 1:
        warnings.append("The whole account is in the economy's first fund.")
    if (request.economy.fund_duration_years or [None])[0]:
        warnings.append(
            "Rho holds the account as it is, although economy.fund_duration_years makes it a fund of bonds. "
            "A curve shock in analyses/stresses revalues it."
        )
    cure = "Lower mortality_volatility or the term, or give `insured` with a table."
    if request.insured and economy.mortality:
        warnings.append("`insured` gives the mortality, so economy.mortality plays no part.")
    elif not (request.insured or economy.mortality):
        warnings.append("Neither economy.mortality nor `insured` is given, so nobody dies.")
    elif prices.endowment > bond * (1 + 1e-7):
        warnings.append(
            f"The pure endowment is {prices.endowment / bond:.3g} times the bond: a chance of survival above "
            f"1, because Gaussian mortality turns negative. Do not rely on the price. {cure}"
        )
    elif prices.forward_force < forward_rate - 1e-6:
        warnings.append(
            "By maturity the chance of survival rises with the term, because Gaussian mortality turns "
            f"negative. The price is probably too high. {cure}"
        )
    return warnings


def _work(request: MaturityGuaranteeRequest) -> float:
    grid = _grid(request)
    steps = 30 * max(request.chain().first_steps(request.contract.years), 2 * grid.points / 19)
    regimes = len(request.regimes().regimes)
    return 0.002 + steps * grid.points * regimes * (4e-8 + 3e-9 * regimes)


value_maturity_guarantee = Calculation.direct(
    _value,
    name="valuations/maturity-guarantee",
    summary="Price a maturity guarantee under regime switching, with its Greeks",
    request=MaturityGuaranteeRequest,
    result=MaturityGuaranteeResult,
    check=_check,
    work=_work,
    charts=charts,
)
