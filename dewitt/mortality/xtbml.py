"""The Society of Actuaries' table format (XTbML), and what its many layouts mean."""

import re
from dataclasses import dataclass
from itertools import pairwise
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from dewitt.mortality import oddities
from dewitt.mortality.tables import ImprovementScale, MortalityTable, SelectRates

SCALE_CONTENT = "Projection Scale"
# Filed as mortality or as scales, but holding something else.
_NOT_RATES = re.compile(r"adjustment factors|factoring out|trend factors|PETROS - 2D|monthly mortality", re.I)
# Select rates whose rows are attained ages. AM92's lack the marker that the rest of its series has.
_BY_ATTAINED_AGE = re.compile(r"q\[x-t\]\+t|1991-94 \(AM92\)")


@dataclass(frozen=True)
class Grid:
    """One block of a published table. `values` is keyed by one coordinate for each axis."""

    description: str
    axes: tuple[str, ...]
    values: dict[tuple[int, ...], float]

    @property
    def is_select(self) -> bool:
        # One published table spells it "Duation".
        return len(self.axes) == 2 and self.axes[0] == "age" and self.axes[1].startswith("du")

    def by_age(self) -> dict[int, float]:
        return dict(sorted((key[0], value) for key, value in self.values.items()))


@dataclass(frozen=True)
class PublishedTable:
    name: str
    content: str
    grids: list[Grid]


def holds_mortality(content: str) -> bool:
    return any(word in content for word in ("Mortality", "CSO", "Life", "AD&D"))


def parse_xtbml(data: bytes | str) -> PublishedTable:
    root = ElementTree.fromstring(data)
    return PublishedTable(
        (root.findtext("ContentClassification/TableName") or "").strip(),
        (root.findtext("ContentClassification/ContentType") or "").strip(),
        [_grid(table) for table in root.findall("Table")],
    )


def _grid(table: Element) -> Grid:
    definitions = table.findall("MetaData/AxisDef")
    scale = 10.0 ** -float(table.findtext("MetaData/ScalingFactor") or 0)
    values = {}
    for axis in table.findall("Values/Axis"):
        outer = (int(axis.attrib["t"]),) if "t" in axis.attrib else ()
        for cell in axis.iter("Y"):
            if cell.text and cell.text.strip():
                # An axis with a single value is declared, and then left out of the data.
                rest = [int(d.findtext("MinScaleValue") or 0) for d in definitions[len(outer) + 1 :]]
                values[(*outer, int(cell.attrib["t"]), *rest)] = float(cell.text) * scale
    axes = tuple((definition.findtext("AxisName") or "").strip().lower() for definition in definitions)
    return Grid((table.findtext("MetaData/TableDescription") or "").strip(), axes, values)


def _require_rates(table: PublishedTable) -> None:
    if not table.grids or not all(grid.values for grid in table.grids):
        raise ValueError("it holds no rates")
    if _NOT_RATES.search(f"{table.name} {table.grids[0].description}"):
        raise ValueError("it holds factors or monthly rates, not yearly rates")


def to_mortality_table(table: PublishedTable, part: int | None = None) -> MortalityTable:
    """`part`, from 1, picks one of several tables published together. Raises ValueError with the cause."""
    found = _mortality_table(table, part)
    # A part's own description says whether it is the one for disabled lives.
    words = f"{table.content} {found.name} {table.grids[(part or 1) - 1].description[:300]}"
    return found.model_copy(update={"facts": oddities.table_facts(found, words)})


def _mortality_table(table: PublishedTable, part: int | None) -> MortalityTable:
    if table.content == SCALE_CONTENT:
        raise ValueError("it is an improvement scale, not a mortality table: give it as `improvement`")
    if not holds_mortality(table.content):
        raise ValueError(f"it is a table of '{table.content}', not of mortality")
    if decrement := oddities.other_decrement(table.name):
        raise ValueError(f"it holds {decrement} rates, not death rates")
    _require_rates(table)
    grids, name = _with_one_year_select(table.grids), table.name
    if part is not None:
        if not 1 <= part <= len(grids):
            raise ValueError(f"it has {len(grids)} part(s), numbered from 1")
        grids, name = [grids[part - 1]], grids[part - 1].description[:500]
    *earlier, last = grids
    if earlier and all(grid.is_select for grid in earlier):
        return _select_and_ultimate(name, earlier, last)
    if last.is_select and len({duration for _, duration in last.values}) > 1:
        raise ValueError("it has select rates and no ultimate ones")
    if any(grid.axes != ("age",) for grid in grids):
        axes = " and ".join(grids[0].axes)
        raise ValueError(f"it is indexed by {axes}; only ultimate, and select and ultimate, tables are read")
    columns = [grid.by_age() for grid in grids]
    if any(max(first) >= min(second) for first, second in pairwise(columns)):
        choices = "; ".join(f"{number} is '{grid.description[:90]}'" for number, grid in enumerate(grids, 1))
        raise ValueError(f"it holds several tables, so name a part: {choices}")
    values = {age: value for column in columns for age, value in column.items()}
    abridged = any(b - a > 1 for a, b in pairwise(values))
    if table.content == "Life Table":
        values = _from_survivors(values)
    elif abridged and table.content != "Population Mortality":
        raise ValueError(f"it lacks a rate for age {next(a + 1 for a in values if a + 1 not in values)}")
    rates = _single_ages(values)
    if abridged and rates[max(rates)] == 1:
        # The last group is open, as in "80 and over": its 1 does not mean death within the year.
        del rates[max(rates)]
    return _table(name, rates, None)


def _with_one_year_select(grids: list[Grid]) -> list[Grid]:
    """Some tables give their single select year as a plain column by age."""
    first, last = grids[0], grids[-1]
    if len(grids) != 2 or first.axes != ("age",):
        return grids
    if "Select Age" not in first.description or "Ultimate Age" not in last.description:
        return grids
    values: dict[tuple[int, ...], float] = {(age, 1): rate for age, rate in first.by_age().items()}
    return [Grid(first.description, ("age", "duration"), values), last]


def _select_and_ultimate(name: str, select_grids: list[Grid], ultimate: Grid) -> MortalityTable:
    select, rates = _select_rates(select_grids), ultimate.by_age()
    if rates.keys() == select_grids[0].by_age().keys():
        # The ultimate column then continues the select rows, so it is by age at selection too.
        rates = {age + len(select.rates[0]): rate for age, rate in rates.items()}
    return _table(name, _single_ages(rates), select)


def _table(name: str, rates: dict[int, float], select: SelectRates | None) -> MortalityTable:
    for age, rate in rates.items():
        if not 0 <= rate <= 1:
            raise ValueError(f"its rate at age {age} is {rate:g}, which is not a probability")
    # Some tables are padded with zeros past their end, where nobody would die.
    last = max((age for age, rate in rates.items() if rate), default=max(rates))
    if select and last < max(rates):
        rows = [
            [None if rate == 0 and entry + year > last else rate for year, rate in enumerate(row)]
            for entry, row in enumerate(select.rates, select.first_age)
        ]
        select = SelectRates(first_age=select.first_age, rates=rows)
    rates = {age: rate for age, rate in rates.items() if age <= last}
    return MortalityTable(name=name, first_age=min(rates), rates=list(rates.values()), select_rates=select)


def _from_survivors(alive: dict[int, float]) -> dict[int, float]:
    ages = [age for age in alive if alive[age] > 0]
    for age, later in pairwise(ages):
        if alive[later] > alive[age]:
            raise ValueError(f"as published, its number of survivors rises after age {age}")
    return {age: 1 - alive[later] / alive[age] for age, later in pairwise(ages)} | {ages[-1]: 1.0}


def _single_ages(values: dict[int, float]) -> dict[int, float]:
    """An abridged table gives the probability of dying before its next age; the force is held constant."""
    rates = {}
    for age, later in pairwise([*values, max(values) + 1]):
        yearly = values[age] if later == age + 1 else 1 - (1 - min(values[age], 1)) ** (1 / (later - age))
        rates.update(dict.fromkeys(range(age, later), yearly))
    return rates


def _select_rates(grids: list[Grid]) -> SelectRates:
    cells: dict[tuple[int, int], float] = {}
    for grid in grids:
        ages = sorted({age for age, _ in grid.values})
        first_year = min(duration for _, duration in grid.values)
        banded = len(ages) > 1 and ages[1] - ages[0] == 5
        by_attained_age = _BY_ATTAINED_AGE.search(grid.description)
        for (age, duration), rate in grid.values.items():
            year = duration - first_year
            selected = age - year if by_attained_age else age
            for row in range(age // 5 * 5, age // 5 * 5 + 5) if banded else [selected]:
                if selected >= ages[0]:
                    cells.setdefault((row, year), rate)
    rows = range(min(row for row, _ in cells), max(row for row, _ in cells) + 1)
    years = range(max(year for _, year in cells) + 1)
    return SelectRates(first_age=rows[0], rates=[[cells.get((row, year)) for year in years] for row in rows])


def to_improvement_scale(table: PublishedTable) -> ImprovementScale:
    if table.content != SCALE_CONTENT:
        raise ValueError(f"it is a table of '{table.content}', not an improvement scale")
    _require_rates(table)
    values = table.grids[0].values
    # The Australian scales give the change in q, so an improvement is negative there.
    sign = -1 if max(values.values()) <= 0 else 1
    ages = range(min(key[0] for key in values), max(key[0] for key in values) + 1)
    years = sorted({key[1:] for key in values})
    try:
        rates = [[sign * values[(age, *year)] for year in years] for age in ages]
    except KeyError as gap:
        raise ValueError(f"it lacks a rate for age {gap.args[0][0]}") from None
    first_year = years[0][0] if years[0] else None
    scale = ImprovementScale(name=table.name, first_age=ages[0], first_year=first_year, rates=rates)
    return scale.model_copy(update={"facts": oddities.scale_facts(scale)})
