"""Requests for the tests of IFRS 17."""

import json

import dewitt

measure = dewitt.measure_ifrs_17
COMPONENTS = ("present_value", "risk_adjustment", "margin")


def flat(rate):
    return {"type": "flat", "rate": rate, "compounding": "annual"}


def example(**fields):
    """Example 2A: a premium of 900 for claims of 200 in each of three years, at 5%."""
    return dewitt.example("analyses/ifrs-17") | fields


def column(result, name):
    return [getattr(period, name) for period in result.periods]


def lines(period):
    return {line.line: [getattr(line, name) for name in COMPONENTS] for line in period.reconciliation}


def going_on(result, periods):
    """From the state as a client would have it."""
    return measure({"opening": json.loads(result.model_dump_json())["closing_state"], "periods": periods})
