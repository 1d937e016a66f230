"""The built-in tables, beside pymort's own reading of the same files."""

import re
from collections import Counter

import numpy as np
import pytest
from pymort import MortXML

from dewitt.mortality import soa
from dewitt.mortality.assumptions import Insured

pytestmark = pytest.mark.filterwarnings("ignore:::pymort", "ignore:open_text is deprecated")


def published(number, part=0):
    return MortXML.from_id(number).Tables[part].Values["vals"]


def yearly_rates(identifier, age, years):
    insured = Insured.parse({"age": age, "mortality": {"type": "table", "table": identifier}})
    return 1 - insured.survival(12 * years, None).monthly.reshape(years, 12).prod(axis=1)


def test_a_life_follows_its_select_row_and_then_the_ultimate_rates():
    select, ultimate = published(1008), published(1008, 1)
    assert yearly_rates("soa:1008", 40, 30) == pytest.approx([*select.loc[40], *ultimate.loc[65:69]])


def test_select_rates_published_by_attained_age():
    select = published(2361)
    assert yearly_rates("soa:2361", 50, 2) == pytest.approx([select.loc[50, 1], select.loc[51, 2]])


def test_select_rates_published_in_five_year_bands():
    for age in (40, 44):
        assert yearly_rates("soa:352", age, 3) == pytest.approx(published(352).loc[42].iloc[:3].tolist())


def test_one_select_year_published_as_a_column():
    assert yearly_rates("soa:842", 65, 3) == pytest.approx(
        [published(842).loc[65], *published(842, 1).loc[66:67]]
    )


def test_ultimate_rates_published_by_age_at_selection():
    # The publisher's notes say that the ultimate rates run to age 105.
    assert soa.mortality_table("soa:3601").last_age == 105
    assert yearly_rates("soa:3601", 40, 17) == pytest.approx(
        [*published(3601).loc[40], *published(3601, 1).loc[40:41]]
    )


def test_an_abridged_table_keeps_its_groups_and_leaves_the_open_one_to_the_closure():
    rates = yearly_rates("soa:2965", 75, 6)
    assert 1 - np.prod(1 - rates[:5]) == pytest.approx(published(2965, 1).loc[75])
    assert rates[4] < rates[5] < 0.2


def test_a_table_of_survivors():
    alive = published(2745)
    assert np.prod(1 - yearly_rates("soa:2745", 40, 20)) == pytest.approx(alive.loc[60] / alive.loc[40])


def test_one_of_several_tables_is_named_by_its_part():
    with pytest.raises(ValueError, match=r"name a part: 1 is .*'soa:3123/1'"):
        soa.mortality_table("soa:3123")
    assert yearly_rates("soa:3123/2", 70, 2) == pytest.approx(published(3123, 1).loc[70:71].tolist())


def test_a_scale_published_as_changes_is_turned_into_improvements():
    assert soa.improvement_scale("soa:1441").rates[55] == [-published(1441).loc[55]]


def test_search_tells_male_from_female():
    found = [table.id for table in soa.search_tables("cpm2014 composite male")]
    assert "soa:2790" in found
    assert "soa:2791" not in found
    assert {table.kind for table in soa.search_tables("CPM improvement scale B1")} == {"improvement"}


# Files listed as mortality or as scales that hold no yearly ultimate, or select and ultimate, rates.
UNUSABLE = {
    "factors or monthly rates": {1473, 1489, 2835, 2855, 2953, 2963, 2964, 3139, 3140},
    "indexed by": {1501, 1502, 1554, 1577, 1578, 1924, 1925, 2034, 2035},
    "remarriage": {950},
    "no ultimate ones": {2153},
    "survivors rises": {2718, 2829},
}


def check_table(table, file):
    """Rates are the published ones, and a life can be followed from every tenth age."""
    rates, column = np.array(table.rates), file.Tables[-1].Values["vals"]
    ages = column.index.get_level_values(0)
    if table.select_rates:
        # Selection has nearly worn off in its last year, so a column read at the wrong ages shows here.
        select = np.array(table.select_rates.rates, float)[:, -1]
        attained = (
            table.select_rates.first_age + np.arange(len(select)) + len(table.select_rates.rates[0]) - 1
        )
        inside = (attained >= max(table.first_age, 50)) & (attained <= min(table.last_age, 85))
        assert 0.5 < np.nanmedian(select[inside] / rates[attained[inside] - table.first_age]) < 1.25
    if column.max() <= 1 and (np.diff(ages) == 1).all():
        published = np.trim_zeros(column.to_numpy(), "b")
        assert rates[-len(published) :] == pytest.approx(published)
    for age in range(table.first_age, min(table.last_age, 120) + 1, 10):
        mortality = {"type": "table", "table": table, "use_select_rates": False}
        monthly = Insured.parse({"age": age, "mortality": mortality}).survival(12 * (142 - age), None).monthly
        assert ((monthly >= 0) & (monthly <= 1)).all()
        assert monthly.prod() == 0


@pytest.mark.slow
def test_every_file_loads_or_is_refused_for_a_known_cause():
    listed = {table.id: table.kind for table in soa.search_tables()}
    causes = {number: cause for cause, numbers in UNUSABLE.items() for number in numbers}
    seen = Counter()
    for path in soa._folder().glob("t*.xml"):
        number = int(path.stem[1:])
        identifier, file = f"soa:{number}", MortXML.from_id(number)
        kind = listed.get(identifier)
        load = soa.improvement_scale if kind == "improvement" else soa.mortality_table
        if kind is None or number in causes:
            content = file.ContentClassification.ContentType
            assert kind or number in causes or not re.search("mortality|life|scale", content, re.I)
            with pytest.raises(ValueError, match=causes.get(number, re.escape(f"a table of '{content}'"))):
                load(identifier)
            kind = "refused"
        elif kind == "improvement":
            assert np.abs(load(identifier).rates).ravel() == pytest.approx(
                file.Tables[0].Values["vals"].abs().sort_index().to_numpy()
            )
        else:
            try:
                table = load(identifier)
            except ValueError as error:
                if "name a part" not in str(error):
                    raise
                table, kind = load(f"{identifier}/{len(file.Tables)}"), "in parts"
            check_table(table, file)
        seen[kind] += 1
    assert seen["mortality"] > 1800
