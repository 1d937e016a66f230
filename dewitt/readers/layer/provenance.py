"""The date, the currency and the source that a file states."""

import re
from datetime import date

from dewitt.readers.layer import dates
from dewitt.readers.layer.evidence import Evidence, Nearness

# Left out are codes that are also words or common abbreviations, such as ALL, TRY and PEN.
_CODES = (
    "AED AUD BGN BRL CAD CHF CLP CNY COP CZK DKK EUR GBP HKD HRK HUF IDR ILS INR ISK JPY KRW MXN MYR NOK NZD "
    "PLN RON RUB SAR SEK SGD THB TWD USD ZAR"
)
CURRENCIES = frozenset(_CODES.split())
_CURRENCY_WORDS = {
    "EUR": r"€|\bin euros?\b|\beuro area\b",
    "GBP": r"£|\bsterling\b",
    "USD": r"\bUS ?\$|\bU\.?S\.? dollars?\b",
    "CAD": r"\bCA?\$|\bCanadian dollars?\b",
    "AUD": r"\bAU?\$|\bAustralian dollars?\b",
}
_DAY = "|".join(
    (
        r"\d{4}[-/.]\d\d?[-/.]\d\d?",
        r"\d\d?[-/.]\d\d?[-/.]\d{4}",
        r"\d\d?(?:st|nd|rd|th)?[-. ]{1,2}[^\W\d]{3,10}\.?[-, ]{1,2}\d{4}",
        r"[^\W\d]{3,10}\.? \d\d?(?:st|nd|rd|th)?,? \d{4}",
    )
)
_DATED = re.compile(
    r"(?:\bas (?:at|of|on)|\b(?:valuation|curve|reference|value|quote|trade|close|as.of)[ _]date|^date"
    r"|\b(?:curves?|rates|yields|factors|volatilities|quotes)(?: at| of| on| for|,)?|\bstichtag)"
    rf"[: ]{{1,3}}({_DAY})",
    re.IGNORECASE | re.MULTILINE,
)
_OTHER_DAYS = re.compile(
    r"publi|updat|download|releas|print|creat|generat|revis|export|retriev|erstellt|matur|expir|settle"
    r"|\b(?:from|to|since|until|run|next|of the)\b",
    re.IGNORECASE,
)
_ONLY_A_DAY = re.compile(rf"\A({_DAY}|[12]\d{{7}})\Z")


def stated_currency(evidence: Evidence) -> str | None:
    """The one currency that the nearest words name. Notes often speak of other things, and do not count."""
    for nearness in (Nearness.COLUMN, Nearness.TITLE):
        text = "\n".join(clue.text for clue in evidence.clues if clue.nearness == nearness)
        named = set(CURRENCIES.intersection(re.findall(r"(?<![A-Za-z])[A-Z]{3}(?![A-Za-z])", text)))
        named |= {code for code, words in _CURRENCY_WORDS.items() if re.search(words, text, re.IGNORECASE)}
        if named:
            return named.pop() if len(named) == 1 else None
    return None


def stated_date(evidence: Evidence) -> date | None:
    """The one day that the words give as the data's own, if it can be read in only one way."""
    for nearness in (Nearness.COLUMN, Nearness.NOTE):
        if days := _days(evidence.within(nearness)):
            return days.pop() if len(days) == 1 else None
    return None


def _days(evidence: Evidence) -> set[date | None]:
    return {
        dates.resolve([found], order, date.max)[0]
        for clue in evidence.clues
        if clue.place != "a heading"  # which may be the day of publication
        for text in _DATED.findall(clue.text) or _ONLY_A_DAY.findall(clue.text)
        for found in [dates.spelling(text)]
        for order in ("day-first", "month-first")
        if order == "day-first" or not (isinstance(found, dates.Unordered) and found.dotted)
    } - {None}


def only_day_named(evidence: Evidence) -> date | None:
    """The one day in a curve's header or title, unless it is there as that of something else."""
    days = {
        dates.resolve([dates.spelling(text)], order, date.max)[0]
        for clue in evidence.within(Nearness.TITLE).clues
        if clue.place in ("the header", "the title")
        for line in clue.text.splitlines()
        if not _OTHER_DAYS.search(line)
        for text in re.findall(rf"(?<!\w)(?:{_DAY})(?!\w)", line)
        for order in ("day-first", "month-first")
        if order == "day-first" or "." not in text
    } - {None}
    return days.pop() if len(days) == 1 else None


def stated_source(evidence: Evidence) -> str | None:
    found = evidence.search(r"(?m)^(?:data )?(?:sources?|quelle|publisher)\b[: ]+([^\n]{2,200})")
    return found[0][1].strip() if found else None
