"""The request of `analyses/ifrs-17`."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, Field, ValidationInfo

from dewitt.analyses.held_requests import blamed_on
from dewitt.analyses.ifrs_17.state import GroupState
from dewitt.analyses.ifrs_17.terms import (
    AccountingChoices,
    AccountingPeriod,
    AtADate,
    BroughtForward,
    MeasurementModel,
    PaidOnRecognition,
    StepMonths,
)
from dewitt.core.editing import CachingSchema
from dewitt.core.references import JobReference, is_job, job_result
from dewitt.core.schema import Date, MethodChecked, Rate

NAME = "analyses/ifrs-17"


def _closing_state(value: Any, info: ValidationInfo) -> Any:
    if not is_job(value):
        return value
    with blamed_on():
        result = job_result(value, info.context, NAME)
    result = dict(result) if isinstance(result, BaseModel | dict) else {}
    if "closing_state" not in result:
        raise ValueError(f"this is no result of {NAME}")
    return result["closing_state"]


class Ifrs17Request(AtADate, CachingSchema, MethodChecked):
    """A group of insurance contracts and its periods. The fields of a date are those of its recognition."""

    model: MeasurementModel | None = None
    """`general`, or `variable-fee` for contracts with direct participation. Required without `opening`."""
    valuation_date: Date | None = None
    """The date of recognition, or of the balances brought forward; the valuation's if left out."""
    step_months: StepMonths | None = None
    """The time between entries of given cash flows and coverage units; 12 if left out."""
    accretion_rate: Rate | None = None
    """The margin's effective yearly interest, where cash flows that vary with returns are discounted at other
    rates [B72]. The locked-in forward rates if left out."""
    choices: AccountingChoices | None = None
    """Where the standard leaves a choice."""
    on_recognition: PaidOnRecognition | None = None
    """With a valuation: what is paid on the first day beside its cash flows."""
    brought_forward: BroughtForward | None = None
    """For a group that was recognised earlier, elsewhere: its balances at the start."""
    opening: Annotated[
        GroupState | None,
        BeforeValidator(_closing_state, json_schema_input_type=GroupState | JobReference | None),
    ] = None
    """An earlier result's `closing_state`, or `{"job": "ID"}` for that job's. Only `periods` goes with it."""
    periods: list[AccountingPeriod] = Field([], max_length=240)
    """In order. With none, the group is only recognised."""
