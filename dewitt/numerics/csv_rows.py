"""Rows of text and numbers as CSV. Python and Arrow print a book's values more slowly than they are found."""

import math
import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dewitt.core.spreadsheet import inert
from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.jit import inline, kernel

# As many as a spreadsheet keeps.
_DIGITS = 15
_WIDEST_NUMBER = _DIGITS + 9
# 1 is at this place among the powers of ten.
_ONE = 310
_POWERS = np.array([float(f"1e{power}") for power in range(-_ONE, _ONE)])
_LOG_2 = math.log10(2)
_FOURS = (np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10 + ord("0")).astype(np.uint8)
_SMALLEST = 1e-290
_COMMA, _POINT, _PLUS, _MINUS, _ZERO, _EXPONENT, _RETURN, _NEWLINE = b",.+-0e\r\n"
_SEPARATOR = "\0"
# It finds every word that `inert` would change.
_LIKE_A_FORMULA = re.compile(r"\0[\s=+@-]")


@inline
def _write_eight(digits: np.uint64, text: NDArray[np.uint8], at: int) -> None:
    high, low = divmod(digits, np.uint64(10_000))
    for place in range(4):
        text[np.uint64(at + place)], text[np.uint64(at + 4 + place)] = _FOURS[high, place], _FOURS[low, place]


@inline
def _exponent(size: float) -> int:
    """The power of ten of the first digit."""
    power_of_two = (np.float64(size).view(np.int64) >> 52) - 1023
    estimate = math.floor(power_of_two * _LOG_2)
    return estimate + (size >= _POWERS[estimate + 1 + _ONE])


@inline
def _write_number(value: float, text: NDArray[np.uint8], at: int) -> int:
    """Gives the place after it. It may scribble on a few more."""
    size = abs(value)
    if size < _SMALLEST:
        text[at] = _ZERO
        return at + 1
    text[at] = _MINUS
    at += value < 0
    exponent = _exponent(size)
    digits = int(size * _POWERS[_ONE + _DIGITS - 1 - exponent] + 0.5)
    if digits >= 10**_DIGITS:
        digits, exponent = digits // 10, exponent + 1
    is_plain = -5 <= exponent < _DIGITS
    zeros = -exponent if is_plain and exponent < 0 else 0
    for place in range(at, at + zeros):
        text[place] = _ZERO
    # A spare zero comes first. It makes room for the point, as the digits before that move up.
    high, low = divmod(np.uint64(digits), np.uint64(10**8))
    _write_eight(high, text, at + zeros)
    _write_eight(low, text, at + zeros + 8)
    point, end = at + (max(exponent, 0) + 1 if is_plain else 1), at + zeros + 16
    for place in range(np.uint64(at), np.uint64(point)):
        text[place] = text[place + np.uint64(1)]
    text[point] = _POINT
    while text[np.uint64(end - 1)] == _ZERO:
        end -= 1
    end -= end - 1 == point
    if is_plain:
        return end
    text[end], text[end + 1] = _EXPONENT, _MINUS if exponent < 0 else _PLUS
    for place in range(1, 4):
        text[end + 1 + place] = _FOURS[abs(exponent), place]
    return end + 5


@kernel
def _write_rows(
    words: NDArray[np.uint8], bounds: Integers, cells: Integers, numbers: Array, text: NDArray[np.uint8]
) -> int:
    at = 0
    for row in range(len(numbers)):
        for word in cells[row]:
            for place in range(bounds[word], bounds[word + 1] - 1):
                text[at], at = words[place], at + 1
            text[at], at = _COMMA, at + 1
        for value in numbers[row]:
            at = _write_number(value, text, at)
            text[at], at = _COMMA, at + 1
        text[at - 1], text[at], at = _RETURN, _NEWLINE, at + 1
    return at


def _cell(word: str) -> str:
    word = inert(word.replace(_SEPARATOR, " "))
    return '"' + word.replace('"', '""') + '"' if any(mark in word for mark in ',"\r\n') else word


def _joined(words: Sequence[str]) -> str:
    joined = _SEPARATOR.join(words)
    is_plain = joined.count(_SEPARATOR) < len(words) and not any(mark in joined for mark in ',"\r\n')
    if is_plain and not _LIKE_A_FORMULA.search(_SEPARATOR + joined):
        return joined + _SEPARATOR
    return "".join(_cell(word) + _SEPARATOR for word in words)


class CsvRows:
    """Writes rows that start with columns of words. No word can run as a formula in a spreadsheet."""

    def __init__(self, *words: Sequence[str]) -> None:
        """The different words of each column."""
        self._words = np.frombuffer("".join(map(_joined, words)).encode(errors="replace"), np.uint8)
        self._bounds = np.append(0, np.flatnonzero(self._words == 0) + 1)
        self._firsts = np.cumsum([0, *map(len, words[:-1])])

    def rows(self, codes: Integers, numbers: Array) -> bytes:
        """`codes` [row, column] are places among a column's words. `numbers` [row, column] follow them."""
        if not np.isfinite(numbers).all():
            raise ValueError("only finite numbers can be written")
        cells = codes + self._firsts
        letters = int((self._bounds[cells + 1] - self._bounds[cells]).sum())
        text = np.empty(letters + numbers.size * _WIDEST_NUMBER + len(numbers) + 1, np.uint8)
        return text[: _write_rows(self._words, self._bounds, cells, numbers, text)].tobytes()
