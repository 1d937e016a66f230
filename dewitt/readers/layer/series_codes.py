"""What central banks' codes for their yield series stand for."""

import re
from typing import NamedTuple


class Series(NamedTuple):
    months: float
    words: str  # what a header would say of it
    source: str
    currency: str


_ZERO = "zero rate, continuously compounded"
_TREASURY = "par yield, semiannual coupons, percent"
_FED = ("Federal Reserve Board", "USD")
_ECB = ("European Central Bank", "EUR")
_RBA = ("Reserve Bank of Australia", "AUD")
_BUNDESBANK = ("Deutsche Bundesbank", "EUR")
_YEARS, _HUNDREDTHS = r"(?P<years>\d\d?)", r"(?P<hundredths>\d{1,4})"
_ECB_TERM = r"(?=\d)(?:(?P<years>\d\d?)y)?(?:(?P<months>\d\d?)m)?(?<=[ym])"
_BUNDESBANK_TERM = r"\.zi\.eur\.[\w.]{1,20}\.r(?P<years>\d\d)(?P<tenths>\d)?xx?[\w.]*(?<!_flags)(?![\w.])"
_CODES = {
    re.compile(rf"(?<![a-z\d]){pattern}(?![a-z\d])"): meaning
    for pattern, meaning in {
        rf"zc{_HUNDREDTHS}yr": (_ZERO, "Bank of Canada", "CAD"),
        rf"(?:sveny|threefy){_YEARS}": (f"{_ZERO}, percent", *_FED),
        rf"svenpy{_YEARS}": (_TREASURY, *_FED),
        rf"(?:svenf|sven1f|threeff){_YEARS}": ("forward rate, percent", *_FED),
        rf"d?gs(?:(?P<months>\d)mo?|{_YEARS})(?!_)": (_TREASURY, *_FED),
        rf"riflgfc(?:m(?P<months>\d\d)|y{_YEARS})_n\.\w+": (_TREASURY, *_FED),
        rf"bd\.cdn\.{_YEARS}yr\.dq\.yld": (_TREASURY, "Bank of Canada", "CAD"),
        rf"fzcy{_HUNDREDTHS}d": (f"{_ZERO}, percent", *_RBA),
        rf"fzcd{_HUNDREDTHS}d": ("discount factor", *_RBA),
        rf"fzcf{_HUNDREDTHS}d": ("forward rate, percent", *_RBA),
        rf"(?<=[ym]\.)sr_{_ECB_TERM}": (f"{_ZERO}, percent", *_ECB),
        rf"(?<=[ym]\.)py_{_ECB_TERM}": ("par yield, percent", *_ECB),
        rf"(?<=[ym]\.)if_{_ECB_TERM}": ("forward rate, percent", *_ECB),
        # Without the rest of the key, these could be anyone's.
        rf"sr_{_ECB_TERM}": ("zero rate", "", ""),
        rf"py_{_ECB_TERM}": ("par yield", "", ""),
        rf"if_{_ECB_TERM}": ("forward rate", "", ""),
        rf"zst{_BUNDESBANK_TERM}": ("zero rate, annually compounded, percent", *_BUNDESBANK),
        rf"zar{_BUNDESBANK_TERM}": ("par yield, annual coupons, percent", *_BUNDESBANK),
    }.items()
}
# The Bank of England's workbooks have no codes, but one form of title.
_BANK_OF_ENGLAND = re.compile(r"UK (?:implied )?(?:nominal|real|inflation|OIS) spot curve(?:, short end)?")
_MONTHS_IN = {"years": 12.0, "months": 1.0, "tenths": 1.2, "hundredths": 0.12}


def known_series(text: str) -> Series | None:
    """The series whose code this is, or ends this title in brackets."""
    code = text[-120:].lower().removesuffix(")").rpartition("(")[2].strip()
    if " " in code or not any(map(str.isdigit, code)):
        return None
    for pattern, meaning in _CODES.items():
        if found := pattern.search(code):
            months = sum(_MONTHS_IN[unit] * int(count) for unit, count in found.groupdict().items() if count)
            return Series(round(months, 6), *meaning)
    return None


def known_title(title: str) -> Series | None:
    """What holds for every series under a publisher's title."""
    if _BANK_OF_ENGLAND.fullmatch(title.partition("\n")[0]):
        return Series(0, "continuously compounded, percent", "Bank of England", "GBP")
    return None
