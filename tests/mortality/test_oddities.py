"""Built-in tables that are not plain mortality are refused, or say so in the result."""

import pytest

import dewitt
from dewitt.mortality import soa
from dewitt.mortality.assumptions import Insured
from tests.readers.samples import read


def annuity(mortality, age=65, data=None, **contract):
    request = {
        "valuation_date": "2026-12-31",
        "contract": {"timing": "advance", **contract},
        "insured": {"age": age, "mortality": mortality},
        "rates": {"type": "flat", "rate": 0.04, "compounding": "annual"},
        "levels": [],
    }
    return dewitt.value_life_annuity(request, data=data)


def built_in(number, **more):
    return {"type": "table", "table": f"soa:{number}", **more}


def test_am92_gives_the_professions_annuity():
    """The select annuity-due at 65 and 4%, as the Institute and Faculty of Actuaries tabulates it."""
    assert annuity(built_in(2360)).value.value == pytest.approx(12.337, abs=5e-4)


@pytest.mark.parametrize(
    ("mortality", "words"),
    [
        (built_in(703), "From 'soa:703': The table holds accidental deaths only"),
        (built_in("1479/2"), "accidental deaths only"),
        (built_in(451), "claims for disability"),
        (built_in("3123/3"), "disabled or ill lives"),
        (built_in(640), "to 1 at age 90"),
        (built_in(1438, improvement="soa:1440", base_year=2006), "From 'soa:1440': The scale"),
    ],
)
def test_an_oddity_is_told_once(mortality, words):
    assert sum(words in warning for warning in annuity(mortality).warnings) == 1


@pytest.mark.parametrize(
    "mortality",
    [
        built_in("3123/2"),
        built_in(3559),
        built_in(1474),
        built_in(2790, improvement="soa:1441", base_year=2014),
    ],
)
def test_plain_tables_draw_no_warning(mortality):
    assert annuity(mortality).warnings == []


def test_an_early_end_is_told_only_to_those_who_reach_it():
    assert annuity(built_in(640), term_years=20).warnings == []
    table = read("mortality-table", "age,qx / 87,0.15 / 88,0.16 / 89,0.17 / 90,1").table
    (warning,) = annuity({"ref": "own"}, 87, {"own": table}).warnings
    assert warning.startswith("From 'own': The table ends early")
    assert annuity({"ref": "own"}, 87, {"own": table}, term_years=2).warnings == []


def test_remarriage_is_refused_and_not_listed():
    with pytest.raises(dewitt.InputError, match="remarriage rates, not death rates"):
        annuity(built_in(950))
    assert soa.search_tables("remarriage") == []


def test_zeros_that_pad_a_table_make_nobody_immortal():
    life = Insured.parse({"age": 100, "mortality": built_in(364, use_select_rates=False)})
    assert life.survival(12 * 15, None).monthly[-1] < 0.95


@pytest.mark.slow
def test_the_sweep_of_every_table_and_scale():
    told = {}
    for summary in soa.search_tables():
        load = soa.improvement_scale if summary.kind == "improvement" else soa.mortality_table
        try:
            table = load(summary.id)
        except ValueError:
            continue
        text = told[int(summary.id[4:])] = table.facts.model_dump_json() if table.facts else ""
        if summary.kind == "mortality" and table.first_age <= 80 <= table.last_age:
            # No population has ever had less than 0.5% a year at 80.
            assert table.rates[80 - table.first_age] > 0.005 or "accidental" in text, summary.id

    def having(words):
        return {number for number, text in told.items() if words in text}

    assert having("accidental") == {*range(700, 704), *range(705, 708), *range(711, 716), 2771, 2772}
    assert having("at age 90") == {639, 640}
    assert having("ten times") == {1440}
