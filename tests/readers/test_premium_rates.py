import pytest

import dewitt
from dewitt.core.errors import InputError
from tests.readers.samples import mended

RATES = {("40", "10"): 0.0012, ("40", "20"): 0.0018, ("41", "10"): 0.0013}


def by_key(content, **options):
    table = dewitt.read_premium_rates(content.encode(), **options).table
    return list(table.keys), dict(zip(zip(*table.keys.values(), strict=True), table.rates, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        "age_at_entry,policy_term,premium_rate\n40,10,0.0012\n,20,0.0018\n41,10,0.0013\n",
        "Age,Term (months),Rate per 1000\n40.0,120,1.2\n40.0,240,1.8\n41.0,120,1.3\n40.0,120,1.2\n",
        "Premiums per £1,000 assured\nAge,10 years,20 years\n40,1.2,1.8\n41,1.3,\n",
        "Age \\ Term;10;20\n40;0,12%;0,18%\n41;0,13%;n/a\n",
    ],
)
def test_lists_and_grids_give_the_same_rates(content):
    assert by_key(content) == (["age_at_issue", "term_years"], RATES)


def test_rates_may_depend_on_sex_and_on_any_label():
    assert by_key("Age,Smoker,Male,Female\n40,Y,0.003,0.002\n") == (
        ["age_at_issue", "Smoker", "sex"],
        {("40", "Y", "M"): 0.003, ("40", "Y", "F"): 0.002},
    )


def test_a_column_of_notes_can_be_left_out_but_not_one_that_tells_rates_apart():
    content = "age,term,rate,note\n40,10,0.0012,\n40,20,0.0018,revised\n41,10,0.0013,\n"
    with pytest.raises(InputError, match="The option by names"):
        by_key(content)
    assert by_key(content, by="age, term") == (["age_at_issue", "term_years"], RATES)
    with pytest.raises(InputError, match="line 3: age_at_issue 40 is also on line 2"):
        by_key(content, by="age")
    with pytest.raises(InputError, match="holds rates"):
        by_key(content, by="age,rate")


def test_the_period_that_a_rate_pays_for_is_kept():
    content = b"Annual premium rates\nage,rate\n40,0.002\n"
    assert dewitt.read_premium_rates(content).table.period == "yearly"
    table, reading = dewitt.read_premium_rates(content, period="payment")
    assert table.period is None
    assert "period=payment" in reading.warnings[0]


def test_large_rates_with_no_unit_are_not_guessed():
    found = mended("premium-rates", b"age,rate\n40,1.2\n")
    assert {option: each.table.rates for option, each in found.items()} == {
        "per=1000": [0.0012],
        "per=100": [0.012],
        "per=1": [1.2],
    }


def test_one_of_several_columns_is_chosen():
    content = "age,net rate,gross rate\n40,0.001,0.002\n"
    assert by_key(content, column="gross rate")[1] == {("40",): 0.002}
    with pytest.raises(InputError, match="several columns"):
        by_key(content)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("40,10,0.1\n40,10,0.2", "line 3: age_at_issue 40, term_years 10 is also on line 2"),
        ("40,10,-0.1", "is negative"),
        ("40.5,10,0.1", "is not a whole age"),
        ("40-44,10,0.1", "is not a number"),
        (",10,0.1", "line 2"),
    ],
)
def test_a_table_that_cannot_be_trusted_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        by_key(f"age,term,rate\n{rows}\n")
