"""What a capital figure assumes, and what it leaves out."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dewitt.analyses.solvency.figures import Figure, estimate, total
from dewitt.analyses.solvency.losses import Losses
from dewitt.analyses.solvency.modules import Modules
from dewitt.analyses.solvency.rules import AMENDED_FROM, Rule
from dewitt.analyses.solvency.sheet import BASE, UNSHOCKED
from dewitt.core.positions import Position
from dewitt.numerics.arrays import floats

_NEVER_COMPUTED = ("concentration", "disability", "revision", "default", "health", "non_life", "adjustment")
_COMPARED_YEARS = floats([1, 5, 10, 20])
_ROUGH = 0.01


def not_computed(losses: Losses) -> list[str]:
    given = losses.request.other_charges
    missing = [name.replace("_", "-") for name in _NEVER_COMPUTED if getattr(given, name) is None]
    return missing + [f"{risk} of {item.name}" for item in losses.sheet.items for risk in item.refused]


def of_items(losses: Losses, found: Mapping[tuple[int, str], Position]) -> Iterator[str]:
    """A shocked run's warning is left out if the base has one like it, with other figures."""
    for at, item in enumerate(losses.sheet.items):
        yield from (f"{item.name}: {text}" for text in (*found[at, BASE].warnings, *item.warnings))
        said = {
            _words(text)
            for run in (BASE, UNSHOCKED)
            if (at, run) in found
            for text in found[at, run].warnings
        }
        for risk in item.shocks:
            for text in found[at, risk].warnings:
                if _words(text) not in said:
                    said.add(_words(text))
                    yield f"{item.name}, under {risk}: {text}"


def _words(text: str) -> str:
    return "".join(filter(str.isalpha, text))


def _of_rules(losses: Losses, modules: Modules) -> Iterator[str]:
    sheet, given = losses.sheet, losses.request.rules
    if given is None and sheet.today is None:
        yield "There is no valuation date, so the rules of 2016 are applied. State `rules`."
    if sheet.today and (sheet.today >= AMENDED_FROM) != (sheet.rules.name == "2027"):
        yield f"The rules of {given} are not those in force on {sheet.today}: they change on {AMENDED_FROM}."
    rules = sheet.rules
    used: list[Rule[Any]] = [
        *rules.interest.values(),
        rules.module_correlations,
        rules.operational,
        rules.taper,
    ]
    doubts = [rule.one_source for rule in used]
    doubts += [rule.one_source for rule in rules.life.values() if total(modules.charges["life"])]
    if rules.extrapolation and any(item.is_extrapolated_again for item in sheet.items):
        doubts.append(rules.extrapolation.one_source)
    if listed := "; ".join(dict.fromkeys(filter(None, doubts))):
        yield f"These rules of {rules.name} rest on one secondary source, not on the law's text: {listed}."
    if rules.extrapolation and any(
        (item.curve.log_discount(_COMPARED_YEARS) != item.curve.basic_log_discount(_COMPARED_YEARS)).any()
        for item in sheet.items
    ):
        yield (
            "The volatility adjustment is added back unshocked, as under the rules of 2016. No source was "
            "found for how it meets the interest shocks of 2027."
        )


def _of_sheet(losses: Losses) -> Iterator[str]:
    sheet, first = losses.sheet, losses.sheet.items[0]
    for item, base in zip(sheet.items, losses.bases, strict=True):
        if item.today not in (None, sheet.today):
            yield f"{item.name} is valued at {item.today}, and is counted as if that were {sheet.today}."
        if base.assets:
            yield (
                f"{item.name} counts assets of {base.assets:,.0f} of its own, so leave them out of "
                "`assets`. Its charges are after any change in bonuses, so take no adjustment for that."
            )
        currency = base.currency or (item.curve.facts and item.curve.facts.currency)
        if currency and losses.is_foreign(currency):
            yield f"{item.name} is in {currency}, and is counted as {losses.currency} without conversion."
        gaps = item.curve.basic_log_discount(_COMPARED_YEARS) - first.curve.basic_log_discount(
            _COMPARED_YEARS
        )
        if (gap := np.abs(gaps / _COMPARED_YEARS).max()) > 5e-4:
            yield (
                f"{item.name} and {first.name} are valued on curves that differ by up to {100 * gap:.2f} "
                f"points. Each is shocked on its own, and the risk margin is discounted on the second."
            )
    if losses.request.assets is None:
        yield "There are no `assets`, so the market charges leave out any that would offset or add to them."
    is_exposed = any(losses.by_shock[risk].any() for risk in sheet.rules.equity_correlations.value.risks)
    if is_exposed and losses.request.symmetric_adjustment is None:
        yield "The symmetric adjustment of equity is taken as 0. State the month's in `symmetric_adjustment`."
    if losses.request.other_charges.non_life is None and any(item.kind == "non-life" for item in sheet.items):
        yield (
            "The claims' reserve risk is in neither the SCR nor the risk margin, and is usually their "
            "largest. Give it in other_charges.non_life."
        )


def _of_bonds(losses: Losses) -> Iterator[str]:
    credits = [credit for base in losses.bases for credit in base.credits]
    charged = [credit for credit in credits if not losses.is_exempt(credit)]
    for chosen, text in (
        (
            filter(losses.is_exempt, credits),
            "are of governments or supranationals, and bear no spread charge, as a member state's in its own "
            "currency. Leave out the issuer_kind of any other",
        ),
        (
            (each for each in charged if each.quality_step is None),
            "have no rating, and are charged as unrated",
        ),
        (
            (
                each
                for each in charged
                if each.issuer_kind not in (None, "corporate", "other", "securitisation")
            ),
            "are covered or public ones, and are charged as corporate bonds, which may be too much",
        ),
        (
            (each for each in charged if each.issuer_kind == "securitisation"),
            "are securitisations, and are charged as corporate bonds, which is too little. Give the rest in "
            "other_charges.spread",
        ),
    ):
        if value := sum(credit.value for credit in chosen):
            yield f"Bonds worth {value:,.0f} {text}."


def of_whole(losses: Losses, modules: Modules, scr: Figure) -> Iterator[str]:
    yield from _of_sheet(losses)
    yield from _of_bonds(losses)
    yield from _of_rules(losses, modules)
    if missing := not_computed(losses):
        yield f"Not computed, and counted as 0: {', '.join(missing)}. `other_charges` takes such amounts."
    if any(liability.run_off is None for liability in losses.request.liabilities):
        yield (
            "The risk margin assumes that each charge runs off with the cash flows that drive it, and that "
            "market risk can be hedged. A liability's `run_off` can state another pattern."
        )
    found = estimate(scr)
    if max([found.std_error, *losses.noise_taken_off.values()]) > _ROUGH * found.value:
        yield "Simulation noise leaves the SCR uncertain by more than 1%. Raise the liabilities' paths."
