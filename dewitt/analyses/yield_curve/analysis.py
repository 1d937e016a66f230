"""`analyses/yield-curve`: a curve's discount factors, and its spot, forward and par rates."""

import numpy as np

from dewitt.analyses.yield_curve.report import charts
from dewitt.analyses.yield_curve.request import YieldCurveRequest
from dewitt.analyses.yield_curve.result import YieldCurvePoint, YieldCurveResult
from dewitt.core.calculation import Calculation
from dewitt.core.rounds import Checkpoint
from dewitt.curves import FirstSmoothingPointCurve, SmithWilsonCurve
from dewitt.curves.compounding import rate
from dewitt.curves.dates import plain_leg
from dewitt.numerics.arrays import floats


def _analyse(request: YieldCurveRequest, checkpoint: Checkpoint) -> YieldCurveResult:
    curve, years = request.curve, floats(request.maturities())
    legs = [plain_leg(0.0, maturity, request.payments_per_year) for maturity in years]
    with np.errstate(all="ignore"):
        logs = curve.log_discount(years)
        coupons = np.concatenate([leg.accruals for leg in legs])
        coupons *= curve.discount(np.concatenate([leg.times for leg in legs]))
        annuities = np.add.reduceat(coupons, np.cumsum([0] + [len(leg.times) for leg in legs[:-1]]))
        columns = {
            "years": years,
            "discount_factor": np.exp(logs),
            "spot_rate": rate(logs, years, request.compounding),
            "forward_rate": rate(np.diff(logs, prepend=0), np.diff(years, prepend=0), request.compounding),
            "par_rate": -np.expm1(logs) / annuities,
        }
    smoothed = curve if isinstance(curve, FirstSmoothingPointCurve) else None
    speed = smoothed.convergence_speed if smoothed else None
    if isinstance(curve, SmithWilsonCurve):
        speed = curve.fitted().alpha
    return YieldCurveResult(
        compounding=request.compounding,
        convergence_speed=speed,
        last_liquid_forward_rate=smoothed.liquid_forward() if smoothed else None,
        points=[
            YieldCurvePoint(date=day, **{name: column[row] for name, column in columns.items()})
            for row, day in enumerate(request.dates or [None] * len(years))
        ],
        warnings=curve.warnings(years[-1]),
    )


def _work(request: YieldCurveRequest) -> float:
    maturities = request.maturities()
    return 0.003 + 3e-5 * len(maturities) + 1e-7 * sum(maturities) * request.payments_per_year


analyse_yield_curve = Calculation.direct(
    _analyse,
    name="analyses/yield-curve",
    summary="Tabulate a curve's discount factors and its spot, forward and par rates",
    request=YieldCurveRequest,
    result=YieldCurveResult,
    work=_work,
    charts=charts,
)
