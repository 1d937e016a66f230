"""The columns of a file of bonds, and the words that its cells use."""

import re
from collections.abc import Mapping
from typing import Literal, Self, get_args

from pydantic import model_validator

from dewitt.core.conventions import BusinessDay, Calendar, DayCount
from dewitt.core.errors import FieldError
from dewitt.core.schema import Date, suggestion
from dewitt.readers.books.layout import Pairs
from dewitt.readers.layer import DatedFileOptions, MoneyOptions, SelectingOptions, Table, key, refuse
from dewitt.readers.layer.provenance import CURRENCIES
from dewitt.readers.layer.report import quoted
from dewitt.readers.layer.units import RateUnits
from dewitt.tables.bonds import CallStyle

MOST_NUMBERED = 12
# Each field, and its other usual names in order of preference.
SPELLINGS = {
    "name": "isin, cusip, id, security id, security, security name, bond, description",
    "type": "coupon type, bond type, interest type, security type, instrument type",
    "issue_date": "dated date, interest accrual date, issued, issue dt",
    "maturity_date": "maturity, final maturity, redemption date, mat date, matures",
    "term_years": "",
    "age_years": "",
    "coupon_rate": "coupon, cpn, cpn rate, annual coupon, interest rate, rate",
    "accretion_rate": "accretion, irr",
    "payments_per_year": "coupons per year, frequency, coupon frequency, payment frequency, cpn freq, freq",
    "day_count": "day count convention, day count basis, accrual basis, dcc, basis",
    "first_coupon_date": "first coupon, first cpn date",
    "end_of_month": "eom",
    "ex_coupon_days": "ex dividend days, ex div days",
    "coupon_steps": "step ups, coupon schedule, step up schedule",
    "sinking_fund": "sinking schedule, sinking fund schedule",
    "calls": "call schedule, call dates",
    "call_style": "call type, call frequency",
    "callable": "is callable",
    "puts": "put schedule, put dates",
    "notice_days": "call notice, call notice days, notice",
    "settlement_days": "",
    "calendar": "",
    "business_day": "business day convention",
    "market_clean_price": "clean price, market price, price, px last, mid price, bid price, last price",
    "credit_spread": "spread, oas, option adjusted spread",
    "face_amount": "face value, face, nominal, nominal amount, nominal value, notional, par amount, "
    "par value, par, holding, holdings, principal, position, amount",
    "currency": "ccy, crncy, curr",
    "rating": "credit rating, composite rating, credit quality step, cqs, s&p rating, s&p, moody's rating, "
    "moody's, fitch rating, fitch",
    "issuer_kind": "issuer type, issuer class, asset class, sector",
    "valuation_date": "as of date, as of, as at, report date, price date, position date",
    "call_date": "first call date, next call date, first call, next call, callable from",
    "call_price": "first call price, next call price",
    "put_date": "first put date, next put date",
    "put_price": "first put price, next put price",
    "step_date": "step up date",
    "step_rate": "step up coupon, step up rate, step coupon",
}
# A schedule may be spread over numbered pairs of columns.
PAIRS = {
    "calls": ("call_date", "call_price"),
    "puts": ("put_date", "put_price"),
    "coupon_steps": ("step_date", "step_rate"),
}
SPELLINGS |= {
    f"{name}_{number}": name.replace("_", f" {number} ")
    for pair in PAIRS.values()
    for name in pair
    for number in range(1, MOST_NUMBERED + 1)
}
_NAMES = {field: [field, *filter(None, others.split(", "))] for field, others in SPELLINGS.items()}
_UNIT_ENDING = re.compile(rf"(in)?(pct|percent|bps?|months|{'|'.join(CURRENCIES).lower()})$")

# For each field that is a choice, the words of each value, without spaces or punctuation.
_YES_OR_NO: Mapping[object, str] = {True: "y|yes|true|1|x", False: "n|no|false|0"}
_WORDS: dict[str, Mapping[object, str]] = {
    "payments_per_year": {
        0: "0|zero|z|atmaturity",
        1: "1|a|ann|annual(ly)?|yearly|1y|12m",
        2: "2|s|sa|semi|(semi|bi)annual(ly)?|halfyearly|6m",
        3: "3|4m",
        4: "4|q|quarterly|3m",
        6: "6|2m",
        12: "12|m|monthly|1m",
    },
    "day_count": {
        "30/360": "(us)?30u?360(us|bondbasis|isda)?|bondbasis",
        "30e/360": "30e360|(isma|icma)30360|30360(icma|isma|european)|eurobondbasis",
        "actual/actual": "a(ct(ual)?)?a(ct(ual)?)?(icma|isma|bond)?",
        "actual/360": "a(ct(ual)?)?360",
        "actual/365": "a(ct(ual)?)?365(f|fixed)?",
    },
    "call_style": {
        "any-time": "anytime|american|continuous(ly)?|daily",
        "coupon-dates": "(on)?coupondates?|interestpaymentdates",
        "listed-dates": "listed(dates)?|european|bermudan?|discrete|onetime|once",
    },
    "issuer_kind": {
        "government": "(central)?governments?|govt?|sovereigns?|treasury|treasuries|gilts?",
        "supranational": "supra(nationals?)?",
        "local-government": "(local|regional)(government|authority)|municipals?|muni|provincial",
        "covered": "covered|pfandbriefe?",
        "corporate": "corp|corporates?|(non)?financials?|industrials?|utility|utilities|banks?",
        "securitisation": "securiti[sz](ation|ed)s?|abs|[rc]?mbs|clo",
        "other": "other|agency|agencies",
    },
    "end_of_month": _YES_OR_NO,
    "callable": _YES_OR_NO,
    "calendar": {name: key(name) for name in get_args(Calendar)},
    "business_day": {name: key(name) for name in get_args(BusinessDay)},
}
CHOICES = tuple(_WORDS)


class BondFileOptions(DatedFileOptions, MoneyOptions, SelectingOptions):
    """How a file of bonds is written."""

    columns: Pairs = {}
    """The file's column for each field, as `face_amount=Held,rating=Grade`. Columns with a field's own name,
    or a usual one, need no entry."""
    valuation_date: Date | None = None
    """The day of the prices and holdings, if the file does not say. A valuation on another day warns."""
    units: RateUnits | None = None
    """How coupon and accretion rates are written."""
    spread_units: RateUnits | None = None
    """How credit spreads are written."""
    amounts_in: Literal["units", "thousands", "millions"] | None = None
    """How face amounts are written: as their header or the title says, or else `units`."""
    prices: Literal["clean"] | None = None
    """Says that the prices are without accrued interest, where the file's words suggest otherwise."""
    frequency_in: Literal["payments", "months"] | None = None
    """Whether a frequency such as 6 counts payments a year, or the months between them."""
    payments_per_year: Literal["1", "2", "3", "4", "6", "12", 1, 2, 3, 4, 6, 12] | None = None
    """For each bond whose row does not say, like the next five."""
    day_count: DayCount | None = None
    """How interest accrues."""
    call_style: CallStyle | None = None
    """When the issuer may call."""
    end_of_month: bool | None = None
    """Whether a maturity on a month's last day puts every coupon on one."""
    calendar: Calendar | None = None
    """Whose holidays apply."""
    business_day: BusinessDay | None = None
    """Where a payment that falls on a holiday moves."""

    @model_validator(mode="after")
    def _known_fields(self) -> Self:
        for name in self.columns.keys() - SPELLINGS.keys():
            hint = suggestion(name, [field for field in SPELLINGS if not field[-1].isdigit()])
            raise FieldError(
                "columns", f"'{name}' is no field, and the field comes first in each pair; {hint}"
            )
        return self

    def header_names(self) -> list[str]:
        return [*self.columns.values(), *(name for names in _NAMES.values() for name in names)]


def locate(table: Table, options: BondFileOptions) -> dict[str, int]:
    """Each field's column. A unit or a currency may end its name."""
    found = {field: table.require(column, option="columns") for field, column in options.columns.items()}
    keys = [_UNIT_ENDING.sub("", name) for name in table.keys]
    for field, names in _NAMES.items():
        for name in () if field in found else map(key, names):
            columns = [
                at
                for at, own in enumerate(keys)
                if name in (own, table.keys[at]) and at not in found.values()
            ]
            if len(columns) > 1:
                offers = " or ".join(f"columns={field}=#{column + 1}" for column in columns[:4])
                raise refuse(f"{len(columns)} columns may hold {field}. Choose one: {offers}", "columns")
            if columns:
                found[field] = columns[0]
                break
    return found


def choice(field: str, text: str) -> object:
    """Raises ValueError for words that mean none of the field's values."""
    plain = re.sub(r"[\W_]+", "", re.sub(r"^(\d+)[.,]0+$", r"\1", text).casefold()[:100])
    plain = re.sub("bonds?$", "", plain) if field == "issuer_kind" else plain
    for value, words in _WORDS[field].items():
        if re.fullmatch(words, plain):
            return value
    known = [str(value).lower() for value in _WORDS[field]]
    raise ValueError(f"{quoted(text)} is none of {', '.join(known[:8])}{', ...' * (len(known) > 8)}")
