"""What each model needs of a triangle. A check returns the history that the model estimates from."""

import numpy as np

from dewitt.core.errors import FieldError
from dewitt.numerics.arrays import Array
from dewitt.reserving.history import History, Mask, first_cell

# Below this share of the largest amount, a fitted payment is rounding error.
_NEGLIGIBLE = 1e-12


def require_same_shape(paid: History, incurred: History) -> None:
    def cells(history: History) -> set[tuple[int, int]]:
        return {(history.origins[i], history.ages[j]) for i, j in np.argwhere(~np.isnan(history.values))}

    if (paid.clock.origin_months, paid.clock.step_months) != (
        incurred.clock.origin_months,
        incurred.clock.step_months,
    ):
        raise FieldError(
            "incurred", "the triangles differ in their periods: give both the same grain, as grain=year does"
        )
    in_paid, in_incurred = cells(paid), cells(incurred)
    if in_paid != in_incurred:
        origin, age = min(in_paid ^ in_incurred)
        has, lacks = ("paid", "incurred") if (origin, age) in in_paid else ("incurred", "paid")
        raise FieldError(
            "incurred",
            f"the triangles differ in shape: origin {origin} at age {age} is in the {has} triangle and not "
            f"in the {lacks} one. Give both the same origins, ages and valuation year",
        )
    if abs(paid.clock.closing - incurred.clock.closing) + abs(paid.exposed - incurred.exposed).max() > 1e-6:
        raise FieldError(
            "incurred",
            f"it is closed at {incurred.clock}, with age 1 after {incurred.clock.first_age:g} months, and "
            f"the paid triangle at {paid.clock}, after {paid.clock.first_age:g}. Give both the same "
            "`valuation_date` and `first_age_months`",
        )


def _require_ratios(history: History, reason: str = "is excluded") -> None:
    if history.steps == 0:
        raise FieldError(history.name, "it has one age only, so it shows no development: give two or more")
    if not history.counts.all():
        age = history.ages[int(history.counts.argmin())]
        raise FieldError(
            history.name,
            f"every link ratio from age {age} to age {age + 1} {reason}, so that step cannot be estimated. "
            "Keep one, or end the triangle before it and give a `tail`",
        )
    if history.counts.max() < 2:
        raise FieldError(
            history.name, "no step has two link ratios, so no deviation can be estimated: give more origins"
        )


def _require_claims(history: History) -> None:
    if not np.nan_to_num(history.values).any():
        raise FieldError(history.name, "every amount is zero, so there are no claims to develop")


def _require_positive_totals(history: History) -> None:
    for shift, totals in enumerate(amounts.sum(axis=0) for amounts in history.pairs()):
        if (totals <= 0).any():
            step = int((totals <= 0).argmax())
            origins = np.array(history.origins)[history.used[:, step]]
            who = f"origin {origins[0]}" if len(origins) == 1 else f"origins {origins[0]} to {origins[-1]}"
            raise FieldError(
                history.name,
                f"the total of {who} at age {history.ages[step + shift]} is {totals[step]:g}, so the step "
                f"from age {history.ages[step]} has no positive development factor. Correct the amounts, "
                "list the odd link ratios under `exclusions`, or end the triangle earlier and give a `tail`",
            )


def for_log_model(history: History) -> History:
    _require_claims(history)
    needed = np.pad(history.used, ((0, 0), (0, 1))) | np.pad(history.used, ((0, 0), (1, 0)))
    needed[np.arange(len(history.origins)), history.latest_columns] = True
    if (faults := needed & (history.values <= 0)).any():
        cell = first_cell(faults)
        others = f" (one of {faults.sum()} zero or negative amounts)" if faults.sum() > 1 else ""
        raise FieldError(
            history.name,
            f"{history.place(*cell)} is {history.values[cell]:g}{others}, and the paid-incurred chain takes "
            "logarithms, so it needs positive cumulative amounts",
        )
    _require_ratios(history)
    return history


def for_mack(history: History) -> History:
    """Mack's variance is proportional to the amount, so a ratio from zero or less is left out."""
    _require_claims(history)
    history = history.without(history.values[:, :-1] <= 0)
    _require_ratios(history, "starts from a zero or negative amount or is excluded")
    _require_positive_totals(history)
    return history


def poisson_fit(history: History) -> tuple[Array, Array, Mask, int]:
    """Development factors, fitted past payments, the cells with a residual, and the degrees of freedom."""
    before, after = history.pairs()
    factors = after.sum(axis=0) / before.sum(axis=0)
    growth = np.append(1, np.cumprod(factors))
    fitted = np.outer(history.latest / growth[history.latest_columns], np.diff(growth, prepend=0))
    fitted[np.isnan(history.values) | (np.abs(fitted) <= _NEGLIGIBLE * np.nanmax(np.abs(history.values)))] = 0
    counted = (fitted != 0) & np.pad(history.used, ((0, 0), (1, 0)), constant_values=True)
    parameters = counted.any(axis=0).sum() + counted.any(axis=1).sum() - 1
    return factors, fitted, counted, int(counted.sum() - parameters)


def for_poisson(history: History) -> History:
    _require_claims(history)
    if np.isnan(history.values[0, 0]):
        raise FieldError(
            history.name, f"{history.place(0, 0)} has no amount, and the bootstrap needs every past payment"
        )
    _require_ratios(history)
    _require_positive_totals(history)
    with np.errstate(all="ignore"):
        _, fitted, _, freedom = poisson_fit(history)
    if freedom < 1 and fitted[:, 1:].any():
        raise FieldError(
            history.name, "it has no more payments than the bootstrap has parameters: give more origins"
        )
    return history
