"""The figures, standard errors, warnings and charts of a group's accounts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dewitt.analyses.ifrs_17.group import Group, stored_events, stored_group
from dewitt.analyses.ifrs_17.ledger import Found, Ledger
from dewitt.analyses.ifrs_17.measurement import Measured, current_less_locked
from dewitt.analyses.ifrs_17.outline import outline_of
from dewitt.analyses.ifrs_17.request import Ifrs17Request
from dewitt.analyses.ifrs_17.result import GroupRecognition, Ifrs17Result, ReconciliationLine
from dewitt.analyses.ifrs_17.state import GroupState, YearSoFar
from dewitt.core.charts import Chart, Series
from dewitt.core.positions import BATCHES
from dewitt.core.schema import Estimate
from dewitt.numerics.arrays import Array, floats

_TOTALS = ("revenue", "service_expenses", "finance_expenses", "profit")
_BALANCES = ("liability", "margin", "risk_adjustment", "loss_component")
# Below this share of a group's largest figure, an amount is what rounding left of 0.
_ROUNDING = 1e-12


def _balances(group: Group) -> dict[str, float]:
    present_value, risk_adjustment, margin = group.components
    return {
        "margin": margin,
        "loss_component": group.loss,
        "risk_adjustment": risk_adjustment,
        "present_value": present_value,
        "liability": group.components.sum(),
    }


def _figures(ledger: Ledger) -> Array:
    """The headlines, then each period's margin, then each one's profit."""
    closing, periods = _balances(ledger.group), ledger.periods
    return floats(
        [
            *(sum(period.amounts[name] for period in periods) for name in _TOTALS),
            *(closing[name] for name in _BALANCES),
            *(period.closing.margin for period in periods),
            *(period.amounts["profit"] for period in periods),
        ]
    )


def _nudged(found: Found) -> Iterator[Found]:
    """By each batch's noise in the values, then by the capital's error, as one for all dates."""
    noises = {at: position.noise for at, position in found.positions.items()}
    for batch in range(BATCHES):
        if any(noise[batch] for noise in noises.values()):
            positions = {
                at: replace(
                    own,
                    ids=(),
                    net_value=Estimate(value=own.net_value.value + noises[at][batch], std_error=0),
                )
                for at, own in found.positions.items()
            }
            yield found._replace(positions=positions)
    if any(cost.std_error for cost in found.capital.values()):
        raised = {
            at: cost._replace(amount=cost.amount + cost.std_error) for at, cost in found.capital.items()
        }
        yield found._replace(capital=raised)


def _plain(amounts: dict[str, Any], size: float) -> dict[str, float]:
    return {
        name: float(amount) if abs(amount) > _ROUNDING * size else 0.0 for name, amount in amounts.items()
    }


def _reconciliation(opening: Group, period: Measured, size: float) -> list[dict[str, Any]]:
    lines = {
        "Opening liability": opening.components * (not opening.is_new),
        **period.changes,
        "Closing liability": period.closing.components,
    }
    names = list(ReconciliationLine.model_fields)[1:]
    return [
        {"line": line, **_plain(dict(zip(names, [*parts, parts.sum()], strict=True)), size)}
        for line, parts in lines.items()
    ]


def _periods(request: Ifrs17Request, ledger: Ledger, found: Found, errors: Array) -> Iterator[dict[str, Any]]:
    basis, opening, gone = ledger.basis, ledger.start, request.opening.months_gone if request.opening else 0
    is_general = basis.model == "general"
    left_out = {
        "premium_variance": basis.choices.premium_variances != "current-service",
        "other_comprehensive_expenses": basis.choices.finance_expenses != "split",
        "current_less_locked": not is_general,
        "variable_fee_change": is_general,
    }
    for at, (stop, period) in enumerate(zip(outline_of(request).stops[1:], ledger.periods, strict=True)):
        gone, cost = gone + stop.months, found.capital.get(at + 1)
        figures = period.amounts | _balances(period.closing)
        figures["current_less_locked"] = current_less_locked(period.closing, basis)
        size = max(map(abs, [*figures.values(), *opening.components]))
        unit = f"year {gone // 12}" if stop.months == 12 and not gone % 12 else f"to month {gone}"
        yield {
            "period": str(stop.day or unit),
            "months": stop.months,
            **_plain(figures, size),
            **{name: None for name, is_out in left_out.items() if is_out},
            "confidence_level": cost.confidence_level if cost else None,
            "margin_std_error": errors[at] if errors.any() else None,
            "profit_std_error": errors[len(ledger.periods) + at] if errors.any() else None,
            "reconciliation": _reconciliation(opening, period, size),
        }
        opening = period.closing


def _recognition(request: Ifrs17Request, start: Group, found: Found) -> GroupRecognition | None:
    if request.opening or request.brought_forward:
        return None
    present_value, risk_adjustment, margin = start.components
    return GroupRecognition(
        present_value=present_value,
        risk_adjustment=risk_adjustment,
        fulfilment_cash_flows=present_value + risk_adjustment,
        margin=margin,
        loss=start.loss,
        confidence_level=found.capital[0].confidence_level if 0 in found.capital else None,
    )


def build_result(request: Ifrs17Request, found: Found) -> Ifrs17Result:
    ledger, stops = Ledger(request, found), outline_of(request).stops
    figures, names = _figures(ledger), (*_TOTALS, *_BALANCES)
    gaps = (_figures(Ledger(request, each)) - figures for each in _nudged(found))
    errors = np.sqrt(sum((gap**2 for gap in gaps), np.zeros(len(figures))))
    errors[errors < _ROUNDING * np.abs(figures).max()] = 0.0
    year = ledger.year and YearSoFar(
        opening=stored_group(ledger.year[0]), happened=stored_events(ledger.year[1])
    )
    state = GroupState(
        date=stops[-1].day,
        months_gone=(request.opening.months_gone if request.opening else 0)
        + sum(stop.months for stop in stops),
        basis=ledger.basis,
        methods=ledger.methods,
        balances=stored_group(ledger.group),
        year_so_far=year,
    )
    return Ifrs17Result.model_validate(
        {
            **{
                name: Estimate(value=figures[at] + 0.0, std_error=errors[at]) for at, name in enumerate(names)
            },
            "model": ledger.basis.model,
            "closing_date": state.date,
            "recognition": _recognition(request, ledger.start, found),
            "choices": ledger.basis.choices,
            "periods": list(_periods(request, ledger, found, errors[len(names) :])),
            "closing_state": state,
            "warnings": list(dict.fromkeys(ledger.warnings)),
        }
    )


def charts(result: Ifrs17Result) -> list[Chart]:
    periods, currency = result.periods, "Amount (currency)"
    if not periods:
        own = result.closing_state.balances
        parts = {
            "Present value": own.present_value,
            "Risk adjustment": own.risk_adjustment,
            "Margin": own.margin,
        }
        return [
            Chart(
                "The liability's parts", "", currency, list(parts), [Series("", list(parts.values()), "bars")]
            )
        ]

    def by_period(title: str, **fields: str) -> Chart:
        series = [
            Series(name, [getattr(each, field) for each in periods], "bars") for field, name in fields.items()
        ]
        shown = [each for each in series if any(each.values)] or series[:1]
        return Chart(title, "Period", currency, [each.period for each in periods], shown)

    def walk(title: str, column: str) -> Chart:
        table = floats([[getattr(line, column) for line in each.reconciliation] for each in periods])
        amounts = [table[0, 0], *table[:, 1:-1].sum(axis=0), table[-1, -1]]
        names = ["Opening", *(line.line for line in periods[0].reconciliation[1:-1]), "Closing"]
        kept = [at for at, amount in enumerate(amounts) if amount or at in (0, len(amounts) - 1)]
        steps = Series(title, [float(amounts[at]) for at in kept], "waterfall")
        return Chart(title, "", currency, [names[at] for at in kept], [steps])

    has_margin = any(line.margin for each in periods for line in each.reconciliation)
    return [
        walk("From the opening liability to the closing one", "total"),
        *([walk("From the opening margin to the closing one", "margin")] if has_margin else []),
        by_period(
            "Profit",
            revenue="Revenue",
            service_expenses="Service expenses",
            finance_expenses="Finance expenses",
            profit="Profit",
        ),
        by_period(
            "Closing balances",
            present_value="Present value",
            risk_adjustment="Risk adjustment",
            margin="Margin",
            loss_component="Loss component",
        ),
    ]
