"""What a capital calculation asks of a bond's issuer."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

IssuerKind = Literal[
    "government", "supranational", "local-government", "covered", "corporate", "securitisation", "other"
]
Currency = Annotated[str, Field(pattern="^[A-Z]{3}$")]

UNRATED = "NR"
# By credit quality step: S&P's and Fitch's grades, then Moody's.
_GRADES = [
    re.compile(grades, re.IGNORECASE)
    for grades in (
        "AAA",
        "AA[-+]?|Aa[123]",
        "A[-+]?|A[123]",
        "BBB[-+]?|Baa[123]?",
        "BB[-+]?|Ba[123]?",
        "B[-+]?|B[123]",
        "CCC[-+]?|CC|C|[RS]?D|Caa[123]?|Ca",
    )
]
_STEP = re.compile(r"(?:CQS ?)?([0-6])", re.IGNORECASE)


def credit_quality_step(rating: str | None) -> int | None:
    """From 0 for AAA to 6 for CCC and below. None for no rating."""
    if stated := _STEP.fullmatch(rating or ""):
        return int(stated[1])
    return next((step for step, grades in enumerate(_GRADES) if grades.fullmatch(rating or "")), None)


def _check_rating(rating: str) -> str:
    if rating != UNRATED and credit_quality_step(rating) is None:
        raise ValueError(
            f"{rating!r} is not a rating such as AA-, Baa2 or {UNRATED}, or a credit quality step from 0 to 6"
        )
    return rating


Rating = Annotated[str, Field(max_length=20, coerce_numbers_to_str=True), AfterValidator(_check_rating)]
