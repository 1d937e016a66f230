import math

import numpy as np
import pandas as pd
import pytest

from dewitt.core.errors import FieldError
from dewitt.mortality import soa
from tests.readers.samples import read, refusal
from tests.support.needs import data_file

XTBML = """<?xml version="1.0"?>{doctype}<XTbML><ContentClassification><TableName>{name}</TableName>
<ContentType>Insured Lives Mortality</ContentType></ContentClassification><Table><MetaData>
<ScalingFactor>0</ScalingFactor><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData>
<Values><Axis><Y t="60">0.01</Y><Y t="{age}">0.02</Y></Axis></Values></Table></XTbML>"""


def xtbml(doctype="", name="Made up", age=61):
    return XTBML.format(doctype=doctype, name=name, age=age).encode()


def table(content, **options):
    return read("mortality-table", content, **options).table


def experience(content, **options):
    return read("mortality-experience", content, **options).table


@pytest.mark.parametrize("name", ["t17.xml", "t17.csv", "t428.xml", "t428.csv", "t2790.xml", "t2791.xml"])
def test_the_societys_files_give_its_tables(name):
    found, built_in = table(data_file(f"mortality-tables/{name}")), soa.mortality_table(f"soa:{name[1:-4]}")
    assert found.model_dump(exclude={"name"}) == built_in.model_dump(exclude={"name"})


def test_the_export_saved_again_by_a_german_excel():
    path = data_file("mortality-tables/t428.csv")
    frame = pd.read_csv(path, header=None, encoding="cp1252", dtype=str).replace(
        r"^(\d)\.", r"\1,", regex=True
    )
    found = table(frame.to_csv(sep=";", header=False, index=False).encode("utf-16"))
    assert found == table(path)
    assert (found.select_rates.rates[0][:2], found.first_age, found.rates[0]) == (
        [0.00077, 0.00047],
        15,
        0.00052,
    )


def test_an_export_that_is_cut_short_is_warned_of():
    lines = data_file("mortality-tables/t17.csv").read_bytes().splitlines()
    assert "cut short" in read("mortality-table", b"\n".join(lines[:-20])).reading.warnings[0]


def test_an_improvement_scale_is_refused_with_the_way_to_use_it():
    assert '`improvement` to "soa:2798"' in refusal(
        "mortality-table", data_file("mortality-tables/t2798.xml")
    )


def test_xml_with_entities_or_wild_ages_is_refused():
    assert table(xtbml()).rates == [0.01, 0.02]
    entities = '<!DOCTYPE XTbML [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;&a;">]>'
    assert "entities" in refusal("mortality-table", xtbml(entities, "&b;"))
    assert "outside 0 to 130" in refusal("mortality-table", xtbml(age=10**12))
    assert "cut short" in refusal("mortality-table", xtbml()[:-20])


@pytest.mark.parametrize(
    ("text", "options", "rates"),
    [
        ("60,0.01 / 61,0.02 / 62,0", {}, [0.01, 0.02, 0]),
        ("x;lx;qx / 61;990;0,02 / 60;1000;0,01", {}, [0.01, 0.02]),
        ("age,male,female / 60,0.5,0.01 / 61+,0.6,1", {"column": "Female"}, [0.01, 1]),
        ("age,q per 1000 / 60,10.5 / 61,20", {}, [0.0105, 0.02]),
        ("age,rate / 60,10.5 / 61,1000", {}, [0.0105, 1]),
        ("age,lx / 60,1000 / 61,900 / 62,450", {}, [0.1, 0.5]),
        ("age,mx / 60,0.01 / 61,0.02", {}, [1 - math.exp(-0.01), 1 - math.exp(-0.02)]),
    ],
)
def test_plain_tables(text, options, rates):
    found = table(text, **options)
    assert (found.first_age, found.rates) == (60, pytest.approx(rates, rel=1e-13))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("age,male,female / 60,0.02,0.01", "male, female. Choose one, as column=male"),
        ("age,qx / 60,0.01 / 62,0.02", "no rate for age 61"),
        ("age,qx / 60,0.01 / 61, / 62,0.02", "no rate for age 61"),
        ("age,qx / 60,0.01 / 60,0.02", "age 60 is also on line 2"),
        ("age,qx / 60,0.01 / 61,-0.02", "line 3"),
        ("age,qx / 60,8.5 / 61,9.25", "units=per-thousand"),
        ("age,qx / 30,0.55 / 31,0.6", "units=per-thousand"),
        ("age,qx / 60-64,0.01", "not a single age"),
        ("age,ex / 90,0.85", "expectations are not read"),
    ],
)
def test_doubtful_tables_are_refused(text, cause):
    assert cause in refusal("mortality-table", text)


@pytest.mark.parametrize(
    ("name", "holds"), [("GBR.Deaths", "deaths"), ("GBR.Exposures", "exposures"), ("Ontario.Mx", "rates")]
)
def test_human_mortality_database_files_agree_with_pandas(name, holds):
    path = data_file(f"mortality-experience/{name}_1x1.txt")
    frame, found = pd.read_csv(path, sep=r"\s+", skiprows=2, na_values="."), experience(path)
    assert (found.holds, found.ages, found.last_age_is_open) == ([holds], list(range(111)), True)
    assert found.years == sorted(set(frame.Year))
    for sex in ("female", "male", "total"):
        np.testing.assert_allclose(
            found.array(holds, sex), frame[sex.title()].to_numpy().reshape(-1, 111).T, rtol=1e-13
        )


@pytest.mark.parametrize(("name", "holds"), [("Dxt", "deaths"), ("Ext", "exposures")])
def test_matrices_either_way_round(name, holds):
    path = data_file(f"mortality-experience/EWMaleData_{name}.csv")
    frame, found = pd.read_csv(path, index_col=0), experience(path, sex="male")
    np.testing.assert_allclose(found.array(holds, "male"), frame.to_numpy(), rtol=1e-13)
    assert (found.ages[-1], found.years[0]) == (100, 1961)
    assert experience(frame.T.to_csv().encode(), sex="male") == found


def test_deaths_and_exposures_in_one_file():
    found = experience("Year,Age,Sex,Deaths,Exposure / 2000,70,F,0,900 / 2000,70,M,12,800 / 2001,70,M,.,700")
    assert found.deaths == {"female": [[0, None]], "male": [[12, None]]}
    assert found.exposures["male"] == [[800, 700]]
    with pytest.raises(FieldError, match="sex: this field is required"):
        found.array("deaths")
    with pytest.raises(FieldError, match="not rates"):
        found.array("rates", "male")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("age,2000,2001 / 70,120,130 / 71,140,150", "holds=deaths"),
        ("Deaths / age,2000,2001 / 70,120,130 / 72,140,150", "age 71 is missing"),
        ("Deaths / age,2000,2001 / 70,120,-1", "line 3, column '2001'"),
        ("Deaths (period 5x1) / Year Age Male / 2000 0 5 / 2000 1-4 7", "'1-4' is not a single age"),
        ("Death rates (cohort 1x1) / Year Age Male / 2000 0 0.1", "year of birth"),
        ("Population size / Year Age Male / 2000 0 5000", "neither deaths"),
    ],
)
def test_doubtful_experience_is_refused(text, cause):
    assert cause in refusal("mortality-experience", text)
