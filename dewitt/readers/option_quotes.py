"""File kind `option-quotes`: one option a row, calls beside puts, or a matrix of implied volatilities."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dewitt.numerics.arrays import Array
from dewitt.readers.kind import FileKind, ReadFile
from dewitt.readers.layer import (
    Question,
    Source,
    Table,
    dates,
    key,
    listed,
    refuse,
    validated,
)
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.rows import first_of_each, select
from dewitt.readers.layer.sheet import matches
from dewitt.readers.layer.tenors import parse_tenor
from dewitt.readers.option_quotes_terms import OptionQuotesOptions, OptionTerms, header_number
from dewitt.readers.quote_columns import column_like
from dewitt.tables.option_quotes import MOST_OPTIONS, OptionQuotes

_EXPIRY = re.compile(
    r"(time|days|years|months)?(to)?(expiry|expiration|expire|maturity|tenor|term)"
    r"(date|in)?(days|years|months)?|exdate|dte|ttm|t|days"
)
_STRIKE = re.compile(r"strike(price)?s?|k|exerciseprice|moneyness")
_SIDE = re.compile(r"(option)?(type|right|side)|option|cp(flag)?|callput|putcall")
# Ways to quote an option, the best first. A bid stands for the middle of it and the ask.
_QUOTES = {
    "volatility": r"(mid)?(implied|impl|imp|black|bs)?(vol(atility)?|iv)(mid|pct)?|sigma",
    "price": r"(mid|market|option|settle(ment)?)?(price)?|premium|mark|value",
    "bid": r"(best)?bid(price)?",
    "last": r"(last|close)(price|sale)?",
}
_ASK = r"(best)?(ask|offer)(price)?"
_SIDE_WORD = re.compile(r"^(calls?|puts?)|(calls?|puts?)$")
_KINDS = Question(
    "quoted_as", {"volatility": r"vol(s|atilit\w+)?|iv", "price": r"(call|put|option) prices|premi(ums?|a)"}
)
_OF_THE_MARKET = re.compile(r"(riskfree|interest)?rate|r|q|div(idend)?s?(yield|rate)?|forward(price)?|fwd")


class _Grid(NamedTuple):
    """Arrays that broadcast to the file's rows by its columns of quotes."""

    months: Array
    strikes: Array
    puts: Array  # 1 for a put, and 0 for a call
    quotes: Array
    are_volatilities: bool


def _is_expiry(text: str) -> bool:
    return bool((tenor := parse_tenor(text)) and tenor.unit) or isinstance(
        dates.spelling(text), dates.Parts | dates.Unordered
    )


def _header_score(cells: list[str]) -> float:
    keys = [key(cell) for cell in cells]
    if any(map(_EXPIRY.fullmatch, keys)) and any(map(_STRIKE.fullmatch, keys)):
        return 1e6
    labels = [cell for cell in cells if _is_label(cell)]
    expiries, words = sum(map(_is_expiry, labels)), len(list(filter(None, cells))) - len(labels)
    if len(labels) < 2 or 0 < expiries < len(labels):
        return 0
    # A row of quotes is all numbers too, so strikes need a corner, and give way to expiries.
    has_corner = 0 < words < len(labels) or not cells[0]
    return 1e3 + expiries if expiries else len(labels) * has_corner


def _is_label(text: str) -> bool:
    """Of a matrix's column: an expiry or a strike."""
    return _is_expiry(text) or header_number(text) is not None


def _look_like_prices(months: Array, values: Array) -> bool:
    """Prices rise with the expiry at every strike, and fall away out of the money. Volatilities seldom do."""
    axis = 0 if months.ndim == 2 else 1
    rises = np.diff(values.take(np.argsort(months.ravel()), axis), axis=axis)
    return bool(
        not (rises < 0).any() and np.nanmax(values, initial=0) > 2.5 * np.nanmin(values, initial=np.inf)
    )


class _Reading(OptionTerms):
    def matrix(self) -> _Grid:
        table = self.table
        columns = [column for column, name in enumerate(table.names) if _is_label(name)]
        others = [column for column in range(len(table.names)) if column not in columns]
        side = next((column for column in others if _is_label(table.cell(0, column))), None)
        if side is None or not columns:
            raise refuse(f"found no strikes beside expiries; the columns are {listed(table.names)}")
        self.used.update([side, *columns])
        if dropped := table.numeric_columns(*self.used):
            names = listed(quoted(table.label(column)) for column in dropped)
            table.report.warn(f"Numbers under {names} were left out, because that is no strike or expiry.")
        if not all(_is_expiry(table.names[column]) for column in columns) and (
            _is_expiry(table.cell(0, side)) or _EXPIRY.match(table.keys[side])
        ):
            numbers = np.array([header_number(table.names[column]) for column in columns], float)
            if not (numbers > 0).all():
                raise refuse(f"the columns {listed(table.names[at] for at in columns)} are not all strikes")
            months = self.months_of_column(side)[:, None]
            strikes = self.strikes(numbers, "%" in table.names[columns[0]], side)
        else:
            months, strikes = self.months_of_names(columns, side), self.strikes_of_column(side)[:, None]
        kind = table.evidence(side).settle(_KINDS, self.options.quoted_as)
        if kind == "price":
            return _Grid(months, strikes, np.array(self.side(side)), table.matrix(columns), False)
        volatilities = self.volatilities(columns, side)
        if kind is None and _look_like_prices(months, volatilities):
            raise _KINDS.refusal("the numbers rise with the expiry at every strike, as prices do")
        if kind is None:
            table.report.choose("quoted_as", "volatility", "as a surface usually is")
        return _Grid(months, strikes, np.zeros(1), volatilities, True)

    def _sided_names(self) -> Iterator[tuple[int, str, str]]:
        """Each column of numbers, its side (`c`, `p` or none), and its name without the side."""
        table = self.table
        for column in table.numeric_columns(*self.used):
            name = table.keys[column]
            if found := _SIDE_WORD.search(name) or re.match("[cp](?=bid|ask|iv|last|mid)", name):
                yield column, found[0][0], name.replace(found[0], "", 1)
            else:
                over = [
                    found for heading in table.headings(column) if (found := _SIDE_WORD.search(key(heading)))
                ]
                yield column, over[0][0][0] if over else "", name

    def _quote_columns(self) -> tuple[str, list[tuple[int, str]]]:
        """How the options are quoted, and the column for each side."""
        names, wanted = list(self._sided_names()), self.options.quoted_as
        if self.options.column:
            chosen = self.table.require(self.options.column, option="column")
            _, side, name = next(
                (each for each in names if each[0] == chosen), (chosen, "", self.table.keys[chosen])
            )
            kind: str = wanted or ("volatility" if re.search("vol(?!ume)|iv|sigma", name) else "price")
            return kind, [(chosen, side)]
        for kind, heading in _QUOTES.items():
            found = [
                (column, side)
                for column, side, name in names
                if (name or side) and re.fullmatch(heading, name)
            ]
            # Beside prices, `Vol` is the volume traded.
            found = [each for each in found if not (kind == "volatility" and self._is_volume(each[0]))]
            if found and wanted in (None, kind if kind == "volatility" else "price"):
                if len({side for _, side in found}) < len(found):
                    offers = " or ".join(f"column=#{column + 1}" for column, _ in found[:4])
                    raise refuse(f"several columns may hold the quotes. Choose one: {offers}", "column")
                return kind, found
        raise refuse(
            "no column holds prices or implied volatilities; name one in the option column. The columns "
            f"are {listed(self.table.names, 20)}",
            "column",
        )

    def _is_volume(self, column: int) -> bool:
        values = self.table.parse([column]).values
        has_prices = any(
            re.search("bid|last|price$", name) and "strike" not in name for name in self.table.keys
        )
        return has_prices and self.table.keys[column].endswith("vol") and not np.nan_to_num(values % 1).any()

    def _middles(self, found: list[tuple[int, str]]) -> Array:
        asks = {side: column for column, side, name in self._sided_names() if re.fullmatch(_ASK, name)}
        if any(side not in asks for _, side in found):
            raise refuse(
                f"there are bids and no asks. To take the bids as prices, set column=#{found[0][0] + 1}",
                "column",
            )
        columns = [asks[side] for _, side in found]
        self.used.update(columns)
        bids, offers = self.table.matrix([column for column, _ in found]), self.table.matrix(columns)
        self.table.check((offers > 0) & (offers < bids), columns, "is below its bid")
        return np.where(
            (bids > 0) & (offers > 0), (bids + offers) / 2, np.where(np.isnan(bids + offers), np.nan, 0)
        )

    def long(self, expiry: int, strike: int) -> _Grid:
        table, flag = self.table, column_like(self.table, _SIDE)
        self.used.update([expiry, strike, flag, table.find("weight")])
        kind, found = self._quote_columns()
        columns = [column for column, _ in found]
        if kind == "bid":
            quotes = self._middles(found)
        else:
            quotes = self.volatilities(columns) if kind == "volatility" else table.matrix(columns)
        self.used.update(columns)
        table.report.choose(
            "column", listed(map(table.label, columns)), "with the ask, for the middle" * (kind == "bid")
        )
        if kind == "last":
            table.report.warn("The prices are the last ones traded, which may be stale away from the money.")
        if all(side for _, side in found):
            puts = np.array([float(side == "p") for _, side in found])
        elif flag is not None:
            table.check(~matches(table.cells(flag), "[cp]|calls?|puts?"), flag, "is not call or put")
            puts = matches(table.cells(flag), "p.*").astype(float)[:, None]
        else:
            puts = np.array(0.0 if kind == "volatility" else self.side(*columns))
        months, strikes = self.months_of_column(expiry), self.strikes_of_column(strike)
        return _Grid(months[:, None], strikes[:, None], puts, quotes, kind == "volatility")


def _listing(table: Table, grid: _Grid) -> list[dict[str, Any]]:
    months, strikes, puts, quotes = np.broadcast_arrays(*grid[:4])
    places = np.unique(
        np.column_stack([months[:, 0], strikes[:, 0], puts[:, 0]]), axis=0, return_inverse=True
    )[1]
    kept = np.zeros(quotes.shape, bool)
    kept[first_of_each(table, places.ravel(), quotes, lambda row: "this option")] = True
    kept &= ~np.isnan(quotes)
    is_quote = (quotes >= 0.001) & (quotes <= 3) if grid.are_volatilities else quotes > 0
    unquoted = "a volatility outside 0.1% to 300%" if grid.are_volatilities else "no bid or price above 0"
    for unusable, cause in ((months < 0.03, "an expiry that has passed or is today"), (~is_quote, unquoted)):
        if count := int((kept & unusable).sum()):
            lines = table.lines[(kept & unusable).any(axis=1)]
            table.report.warn(f"Left out are {count:,} quotes with {cause}, on lines {listed(lines, 5)}.")
        kept &= ~unusable
    if not 0 < kept.sum() <= MOST_OPTIONS:
        raise refuse(
            f"the file has {kept.sum():,} usable quotes; give 1 to {MOST_OPTIONS:,}. The option where keeps "
            "some rows"
        )
    weight = table.find("weight")
    weights = np.ones(len(table)) if weight is None else np.nan_to_num(table.numbers(weight), nan=1)
    weights = np.broadcast_to(weights[:, None], quotes.shape)
    field = "implied_volatility" if grid.are_volatilities else "price"
    rows = sorted(np.column_stack([each[kept] for each in (months, strikes, puts, quotes, weights)]).tolist())
    return [
        {
            "expiry_months": expiry,
            "strike": strike,
            "option": "put" if put else "call",
            field: quote,
            "weight": own,
        }
        for expiry, strike, put, quote, own in rows
    ]


def _read(content: bytes, options: OptionQuotesOptions) -> ReadFile[OptionQuotes]:
    wanted = "a header with an expiry, a strike and a price or volatility, or a matrix of strikes by expiries"
    table = select(Source(content, options).table(_header_score, wanted), options.where)
    table.require_whole_rows()
    reading, expiry, strike = (
        _Reading(table, options),
        column_like(table, _EXPIRY),
        column_like(table, _STRIKE),
    )
    grid = reading.matrix() if expiry is None or strike is None else reading.long(expiry, strike)
    quotes = _listing(table, grid)
    table.skip_other_columns(reading.used, "not an option's terms, or not the quote that is read")
    if unread := [
        at for at in table.numeric_columns(*reading.used) if _OF_THE_MARKET.fullmatch(table.keys[at])
    ]:
        table.report.warn(
            f"The numbers under {listed(quoted(table.label(at)) for at in unread)} are not read. A fit takes "
            "its rates and `dividend_yield` from the request."
        )
    if table.evidence().search(r"\bamerican\b"):
        table.report.warn(
            "The file speaks of American options. They are fitted as European ones, which overstates "
            "volatility."
        )
    months, strikes = ([quote[field] for quote in quotes] for field in ("expiry_months", "strike"))
    span = f"expiries {min(months):.3g} to {max(months):.3g} months; "
    span += f"strikes {min(strikes):g} to {max(strikes):g}"
    found = validated(OptionQuotes, {"spot": reading.spot, "quotes": quotes})
    return ReadFile(found, table.report.reading(len(quotes), span))


read_option_quotes = FileKind(
    "option-quotes",
    "Prices or implied volatilities of options on one stock: one a row, or a matrix.",
    OptionQuotesOptions,
    OptionQuotes,
    _read,
)
