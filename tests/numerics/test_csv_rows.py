import csv
import io

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dewitt.core.spreadsheet import inert
from dewitt.numerics.csv_rows import CsvRows


def read_back(words, numbers):
    text = CsvRows(words).rows(np.arange(len(words))[:, None], np.array(numbers, np.float64))
    return list(csv.reader(io.StringIO(text.decode(), newline="")))


def test_numbers_keep_fifteen_digits():
    draw = np.random.default_rng(1)
    powers = 10.0 ** np.arange(-40, 40)
    numbers = np.concatenate(
        [
            draw.normal(size=4000) * 10.0 ** draw.integers(-280, 300, 4000),
            draw.normal(size=4000) * 10.0 ** draw.integers(-8, 17, 4000),
            powers,
            np.nextafter(powers, 0),
            -np.nextafter(powers, np.inf),
        ]
    )
    [[_, *found]] = read_back(["a"], [numbers])
    np.testing.assert_allclose(list(map(float, found)), numbers, rtol=6e-15)


def test_short_numbers_are_written_as_people_write_them():
    written = ["0", "1", "-86", "100", "94.84", "0.5", "-0.00012", "215146132.068", "1e+020", "2.5e-009"]
    assert read_back(["a"], [list(map(float, written))]) == [["a", *written]]


@settings(max_examples=100, deadline=None, derandomize=True)
@given(st.lists(st.text('ab1 ,"\r\n\t=+-@é€', max_size=5), min_size=1, max_size=4))
@example(["A-1", " =1"])
def test_words_come_back_and_none_is_a_formula(words):
    assert read_back(words, [[1.0]] * len(words)) == [[inert(word), "1"] for word in words]


def test_what_is_not_finite_is_refused():
    with pytest.raises(ValueError, match="finite"):
        read_back(["a"], [[np.nan]])
