"""The result and its charts."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dewitt.analyses.solvency import cautions
from dewitt.analyses.solvency.figures import Figure, estimate, ratio, total
from dewitt.analyses.solvency.losses import ELSEWHERE, Losses
from dewitt.analyses.solvency.modules import LAPSE_SHOCKS, Modules, add_up
from dewitt.analyses.solvency.operational import best_estimates, operational_bases
from dewitt.analyses.solvency.request import SolvencyCapitalRequest
from dewitt.analyses.solvency.result import (
    CapitalBranch,
    CapitalShare,
    CapitalYear,
    ItemLoss,
    RiskCharge,
    SolvencyCapitalResult,
)
from dewitt.analyses.solvency.risk_margin import confidence_level, cost_of_capital, run_off
from dewitt.analyses.solvency.rules import Rule, Rules
from dewitt.core.charts import Chart, Series
from dewitt.core.errors import CalculationError
from dewitt.core.positions import Position

# Em spaces, which a page keeps.
_INDENT = "\u2003\u2003"
_ELSEWHERE = "Computed elsewhere"


def _risks_of(rules: Rules) -> dict[str, tuple[str, ...]]:
    market = rules.market_correlations.value["interest-up"]
    return {"market": market.risks, "life": rules.life_correlations.value.risks}


def _charges(losses: Losses, modules: Modules) -> Iterator[RiskCharge]:
    rules = losses.sheet.rules
    types = rules.equity_correlations.value.risks
    stated: dict[str, Rule[Any]] = {
        **rules.interest,
        **rules.life,
        **dict.fromkeys(types, rules.equity),
        "equity": rules.equity_correlations,
        "property": rules.property_fall,
        "spread": rules.spread,
        "currency": rules.currency_move,
    }
    words = {risk: (rule.text, rule.article) for risk, rule in stated.items()}
    words |= {"interest": ("The worse of the two", "165"), "lapse": ("The worst of the three", "142")}
    below = {"interest": tuple(rules.interest), "equity": types, "lapse": LAPSE_SHOCKS}
    missing, risks = cautions.not_computed(losses), _risks_of(rules)
    risks["basic-scr"] = tuple(name for name in rules.module_correlations.value.risks if name not in risks)
    for module, names in risks.items():
        for name in (name for name in names if name not in missing):
            for risk, part_of in [(name, module), *((shock, name) for shock in below.get(name, ()))]:
                text, article = words.get(risk, (_ELSEWHERE, ""))
                yield RiskCharge(
                    risk=risk,
                    charge=estimate(modules.charges[risk]),
                    part_of=part_of,
                    rule=text,
                    article=article,
                    noise_taken_off=losses.noise_taken_off.get(risk) or None,
                )


def _tree(rules: Rules, modules: Modules, operational: Figure, adjustment: Figure) -> Iterator[CapitalBranch]:
    charges, risks = modules.charges, _risks_of(rules)
    labels = {
        "interest": modules.interest_shock.replace("-", " rates "),
        "lapse": modules.lapse_shock.replace("lapse-", "lapses ").replace("-", " "),
    }

    def line(depth: int, label: str, figure: Figure) -> CapitalBranch:
        return CapitalBranch(item=_INDENT * depth + label[0].upper() + label[1:], amount=estimate(figure))

    def below(depth: int, whole: Figure, names: tuple[str, ...]) -> Iterator[CapitalBranch]:
        charged = [name for name in names if total(charges[name])]
        for name in charged:
            yield line(depth, labels.get(name, name), charges[name])
            yield from below(depth + 1, charges[name], risks.get(name, ()))
        if len(charged) > 1:
            yield line(depth, "diversification", whole - sum(charges[name] for name in charged))

    yield line(0, "SCR", modules.basic_scr + operational + adjustment)
    yield line(1, "basic SCR", modules.basic_scr)
    yield from below(2, modules.basic_scr, rules.module_correlations.value.risks)
    yield line(1, "operational", operational)
    if total(adjustment):
        yield line(1, "adjustment", adjustment)


def _names(losses: Losses) -> list[str]:
    return [*(item.name for item in losses.sheet.items), "equity, property and cash", _ELSEWHERE.lower()]


def _allocation(losses: Losses, scr: Figure, shock_paths: Mapping[int, int]) -> Iterator[CapitalShare]:
    for at, (name, alone) in enumerate(zip(_names(losses), np.eye(losses.rows), strict=True)):
        own = add_up(losses.weighted(dict.fromkeys(losses.by_shock, alone)), losses.sheet.rules).basic_scr
        if at < len(losses.bases) or losses.net_values[at, 0] or scr[at, 0] or total(own):
            is_owed = at < len(losses.request.liabilities)
            yield CapitalShare(
                name=name,
                kind="liability" if is_owed else "other" if alone[ELSEWHERE] else "asset",
                net_value=estimate(losses.net_values[[at]]),
                basic_scr_alone=total(own),
                allocated=scr[at, 0] + 0.0,
                shock_paths=shock_paths.get(at),
            )


def build_result(
    request: SolvencyCapitalRequest, found: Mapping[tuple[int, str], Position], shock_paths: Mapping[int, int]
) -> SolvencyCapitalResult:
    losses = Losses(request, found)
    rules = losses.sheet.rules
    modules, (bases, assumed) = add_up(losses.by_shock, rules), operational_bases(losses)
    operational = bases.charge(modules.basic_scr, rules.operational.value)
    adjustment = losses.by_shock["adjustment"]
    scr = modules.basic_scr + operational + adjustment
    if total(scr) < 0:
        raise CalculationError(
            f"other_charges.adjustment takes {-total(adjustment):,.0f} off a requirement of only "
            f"{total(scr - adjustment):,.0f}. It cannot absorb more than the loss"
        )
    risks = _risks_of(rules)
    apart = [risk for module in rules.module_correlations.value.risks for risk in risks.get(module, [module])]

    later = run_off(losses, bases)
    capital, life_capital = later.capital[:, :, 0].sum(axis=1), later.life_capital[:, :, 0].sum(axis=1)
    rate = rules.cost_of_capital.value if request.cost_of_capital is None else request.cost_of_capital
    unit_costs = cost_of_capital(np.ones(len(capital)), later.discount_factors, rate)
    taper = rules.taper.value
    tapered = unit_costs * np.maximum(taper.factor ** np.arange(len(capital)), taper.floor)
    margin, life_margin = (
        np.tensordot(tapered, later.capital, 1),
        np.tensordot(unit_costs, later.life_capital, 1),
    )
    own_funds = losses.net_values - margin

    warnings = [*cautions.of_items(losses, found), *assumed, *cautions.of_whole(losses, modules, scr)]
    return SolvencyCapitalResult(
        scr=estimate(scr),
        own_funds=estimate(own_funds) if request.assets else None,
        solvency_ratio=ratio(own_funds, scr) if request.assets and total(scr) else None,
        best_estimate=estimate(best_estimates(losses)),
        risk_margin=estimate(margin),
        basic_scr=estimate(modules.basic_scr),
        market=estimate(modules.charges["market"]),
        life=estimate(modules.charges["life"]),
        operational=estimate(operational),
        diversification=estimate(sum(modules.charges[risk] for risk in apart) - modules.basic_scr),
        life_margin=estimate(life_margin),
        rules=rules.name,
        valuation_date=losses.sheet.today,
        interest_shock=modules.interest_shock,
        lapse_shock=modules.lapse_shock,
        risk_margin_confidence_level=confidence_level(total(margin), capital, later.discount_factors),
        life_margin_confidence_level=confidence_level(
            total(life_margin), life_capital, later.discount_factors
        ),
        not_computed=cautions.not_computed(losses),
        tree=list(_tree(rules, modules, operational, adjustment)),
        charges=list(_charges(losses, modules)),
        allocation=list(_allocation(losses, scr, shock_paths)),
        losses=[
            ItemLoss(name=name, risk=risk, loss=estimate(figure[[at]]))
            for at, name in enumerate(_names(losses)[:ELSEWHERE])
            for risk, figure in losses.by_shock.items()
            if figure[at, 0]
        ],
        run_off=[
            CapitalYear(year=year, capital=held, life_capital=life, discount_factor=factor, cost=cost)
            for year, (held, life, factor, cost) in enumerate(
                zip(capital, life_capital, later.discount_factors, tapered * capital, strict=True)
            )
        ],
        warnings=list(dict.fromkeys(warnings)),
    )


def charts(result: SolvencyCapitalResult) -> list[Chart]:
    shares, years = result.allocation, result.run_off
    return [
        Chart(
            "How the charges add up",
            "",
            "Capital (currency)",
            [line.item for line in result.tree],
            [Series("Charge", [line.amount.value for line in result.tree], "bars")],
            is_tree=True,
        ),
        Chart(
            "Who needs the capital",
            "Item",
            "Capital (currency)",
            [share.name for share in shares],
            [
                Series("Part of the SCR", [share.allocated for share in shares], "bars"),
                Series("Basic SCR alone", [share.basic_scr_alone for share in shares], "bars"),
            ],
        ),
        Chart(
            "The capital behind the risk margin",
            "Years from today",
            "Capital (currency)",
            [year.year for year in years],
            [Series("Capital", [year.capital for year in years])],
        ),
    ]
