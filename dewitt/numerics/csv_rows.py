"""Rows of text and numbers as CSV. Python and Arrow print a book's values more slowly than they are found."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dewitt.core.spreadsheet import inert
from dewitt.numerics.arrays import Array, Integers
from dewitt.numerics.jit import inline, kernel

# As many as a spreadsheet keeps.
_DIGITS = 15
_WIDEST_NUMBER = _DIGITS + 9
_POWERS = 10.0 ** np.arange(309)
_PAIRS = np.frombuffer("".join(f"{pair:02}" for pair in range(100)).encode(), np.uint8)
_SMALLEST = 1e-290
_COMMA, _POINT, _MINUS, _ZERO, _EXPONENT, _RETURN, _NEWLINE = b",.-0e\r\n"
_SEPARATOR = "\0"
# It finds every word that `inert` would change.
_LIKE_A_FORMULA = re.compile(r"\0[\s=+@-]")


@inline
def _write_digits(digits: Any, count: int, text: NDArray[np.uint8], at: int) -> None:
    """The last `count` digits of an unsigned number."""
    hundred, two = np.uint64(100), np.uint64(2)
    for end in range(at + count, at + 1, -2):
        pair, digits = digits % hundred * two, digits // hundred
        text[np.uint64(end - 2)], text[np.uint64(end - 1)] = _PAIRS[pair], _PAIRS[pair + np.uint64(1)]
    if count % 2:
        text[at] = _ZERO + digits % np.uint64(10)


@inline
def _write_number(value: float, text: NDArray[np.uint8], at: int) -> int:
    """Gives the place after it."""
    size = abs(value)
    if size < _SMALLEST:
        text[at] = _ZERO
        return at + 1
    if value < 0:
        text[at], at = _MINUS, at + 1
    exponent = math.floor(math.log10(size))
    shift = _DIGITS - 1 - exponent
    digits = np.uint64((size * _POWERS[shift] if shift >= 0 else size / _POWERS[-shift]) + 0.5)
    if digits >= 10**_DIGITS:
        digits, exponent = digits // np.uint64(10), exponent + 1
    is_plain = -5 <= exponent < _DIGITS
    before = max(exponent + 1, 0) if is_plain else 1
    zeros = -exponent if is_plain and exponent < 0 else 0
    # The digits are written a place to the right, and those before the point are then moved back.
    _write_digits(digits, _DIGITS + zeros, text, at + 1)
    before += zeros > 0
    for place in range(at, at + before):
        text[place] = text[place + 1]
    text[at + before], end = _POINT, at + 1 + _DIGITS + zeros
    while text[end - 1] == _ZERO:
        end -= 1
    end -= text[end - 1] == _POINT
    if is_plain:
        return end
    text[end], text[end + 1] = _EXPONENT, _MINUS
    end += 1 + (exponent < 0)
    _write_digits(np.uint64(abs(exponent)), 3, text, end)
    return end + 3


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
