"""What a reader should know of a line's data, its tail and the actuary's choices."""

import numpy as np

from dewitt.reserving.diagnostics import UNUSABLE, exclusions
from dewitt.reserving.patterns import FittedClaimsTail
from dewitt.reserving.posterior import PosteriorChain
from dewitt.reserving.runs import Run

# The covariances of more future cells than this take too long to find for a warning.
_MOST_CELLS_SIZED = 3000
_FALL = 1 - 1e-6


def of_run(run: Run) -> list[str]:
    return _of_data(run) + _of_exposure(run) + _of_tail(run) + _of_falling_claims(run) + _of_deviations(run)


def _of_data(run: Run) -> list[str]:
    projection, paid, line = run.projection, run.projection.paid, run.line
    warnings = []
    if unusable := [row for row in exclusions(run) if row.reason == UNUSABLE]:
        warnings.append(
            f"Link ratios that start from zero or less were left out: {len(unusable)}, the first for origin "
            f"{unusable[0].origin} at age {unusable[0].from_age}. The model 'odp-bootstrap' counts them."
        )
    if line.paid.origins[-1] > paid.origins[-1]:
        warnings.append(
            f"The origins after {paid.origins[-1]} have no amounts, and no reserve is held for them."
        )
    # Cumulative payments seldom fall, and yearly ones mostly do.
    before, after = paid.pairs()
    growth = projection.patterns[0].estimates[: paid.steps].prod()
    if np.sum(after < before) > 0.5 * paid.used.sum() and growth < 0.8:
        warnings.append("Most paid amounts fall with age. Check that the triangle is cumulative.")
    if len(projection.histories) > 1 and projection.histories[1].latest.sum() < 0.99 * paid.latest.sum():
        warnings.append(
            "Incurred claims are below paid claims in total. Check that the triangles are not swapped, and "
            "that the incurred one includes what was paid."
        )
    if line.paid.holds == "incurred":
        warnings.append(
            "The triangle under `paid` holds incurred claims. The reserve is then only their further "
            "development: it leaves out the case reserves, and is discounted for too short a time."
        )
    for history in projection.histories:
        holds = getattr(line, history.name).holds
        if holds not in (None, history.name, "incurred"):
            held = {"paid": "paid claims", "reserves": "reserves alone", "counts": "numbers of claims"}[holds]
            warnings.append(f"The triangle under `{history.name}` holds {held}, by its file's words.")
    if line.incurred and len(projection.histories) == 1 and line.incurred.origins == line.paid.origins:
        latest = [next((x for x in reversed(row) if x is not None), 0) for row in line.incurred.values]
        cases, reserve = sum(latest) - paid.latest.sum(), projection.expected_by_period.sum()
        if cases > max(reserve, 0):
            warnings.append(
                f"This model does not read the incurred triangle, whose case reserves of {cases:,.8g} exceed "
                f"the undiscounted reserve of {reserve:,.8g}."
            )
    return warnings


def _of_exposure(run: Run) -> list[str]:
    projection, paid, line = run.projection, run.projection.paid, run.line
    warnings = []
    for row in np.flatnonzero((paid.exposed < 1) & (paid.exposed > 0)):
        share, origin = f"{paid.exposed[row]:.1%}", paid.origins[row]
        if projection.shares[row] == 0:
            warnings.append(
                f"Origin {origin} is {share} exposed, and has already paid that share of its ultimate, so no "
                "reserve is held for it. If claims fall early in the period, set `exposed_shares`."
            )
        elif line.exposed_shares is None:
            left_out = projection.whole_payments[row].sum() * (1 - projection.shares[row])
            warnings.append(
                f"Only {share} of origin {origin} has passed, so it is reserved to that share of its "
                f"ultimate, which leaves out {left_out:,.8g} for claims yet to happen. If claims do not fall "
                "evenly over the period, set `exposed_shares`."
            )
        if 0 < projection.shares[row] < 1:
            warnings.append(
                f"The deviation of origin {origin} is scaled with its future payments, to "
                f"{projection.shares[row]:.0%} of a whole origin's. Fewer claims vary more for their size, "
                "so that is on the low side. Origins by quarter need no scaling."
            )
    if line.paid.origin_type == "underwriting" and line.exposed_shares is None:
        warnings.append(
            "The origins are underwriting periods, so the reserve includes claims that have not yet happened "
            "on policies still in force. Set `exposed_shares` to the earned shares: [0.5] for yearly "
            "policies written evenly, at the end of an underwriting year."
        )
    return warnings


def _of_tail(run: Run) -> list[str]:
    projection, paid, tail = run.projection, run.projection.paid, run.line.tail
    factors, warnings = projection.patterns[0].factors, []
    last_year = factors[-paid.clock.steps_a_year :].prod() - 1
    if tail and paid.next_steps[0] > paid.steps:
        warnings.append(
            "Origins older than the last age are taken to have paid the tail's years that have passed."
        )
    if tail is None and last_year > 0.01:
        last = "step" if paid.clock.steps_a_year == 1 else "year"
        warnings.append(
            f"Paid claims still grow by {last_year:.1%} in the last {last}, and nothing is reserved "
            "beyond it: consider a `tail`."
        )
    if isinstance(tail, FittedClaimsTail) and last_year > max(
        0.01 * (factors[paid.steps :].prod() - 1), 1e-5
    ):
        warnings.append(
            f"The fitted tail is cut off after {tail.years} years, while it still adds "
            f"{last_year:.3%} a year: the reserve depends on `tail.years`."
        )
    return warnings


def _of_falling_claims(run: Run) -> list[str]:
    """The curve is fitted to the factors above 1 alone, so it rises even where the claims have turned."""
    projection, paid, tail = run.projection, run.projection.paid, run.line.tail
    if not isinstance(tail, FittedClaimsTail):
        return []
    payments, warnings = projection.expected_payments, []
    in_tail, before = payments[:, paid.steps :].sum(), payments[:, : paid.steps].sum()
    for history, pattern in zip(projection.histories, projection.patterns, strict=True):
        factors, beyond = pattern.factors[: paid.steps], pattern.factors[paid.steps :].prod()
        falling = (factors < _FALL) & np.greater_equal(paid.ages[:-1], tail.from_age)
        ends_lower = np.cumprod(factors[::-1]).min() < _FALL
        if beyond > 1 and (ends_lower or (history is paid and falling.any())):
            ages = np.array(paid.ages[:-1])[falling if falling.any() else factors < _FALL]
            release = f", which turns a release of {-before:,.8g} into a reserve" * bool(
                before < 0 < before + in_tail
            )
            warnings.append(
                f"The claims under `{history.name}` fall from age {', '.join(map(str, ages))}, but the "
                f"fitted tail follows only factors above 1, and raises them by {beyond - 1:.2%}. It adds "
                f"{in_tail:,.8g}{release}. Consider a `given` tail, which may be below 1, or none."
            )
    return warnings


def _of_deviations(run: Run) -> list[str]:
    projection, line, warnings = run.projection, run.line, []
    if not projection.parameter_uncertainty:
        size = ""
        if run.model == "paid-incurred-chain" and projection.future.sum() <= _MOST_CELLS_SIZED:
            wider = PosteriorChain(projection.histories, projection.patterns).moments(run.discounts, 2)
            if wider and np.isfinite(wider.deviation):
                size = f", for a deviation of {wider.deviation:,.8g} around {wider.mean:,.8g}"
        warnings.append(
            "The development factors are taken as known, so the deviation and the risk adjustments are too "
            f"low. Set `parameter_uncertainty` to true{size}."
        )
    sigmas = [each.sigma for each in line.selected_factors] + [line.tail.sigma if line.tail else None]
    if run.model != line.models[0] and any(sigma is not None for sigma in sigmas):
        warnings.append(f"The chosen sigmas are those of '{line.models[0]}', so this model keeps its own.")
    has_rule = run.model in ("mack", "paid-incurred-chain")
    if has_rule and line.last_sigma == "mack" and any(1 in each.counts[:2] for each in projection.histories):
        warnings.append("Mack's rule for a sigma needs two earlier steps, so the log-linear rule was used.")
    return warnings
