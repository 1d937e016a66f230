"""The request of `calibrations/copula-garch`."""

from typing import Literal, Self, get_args

from pydantic import Field, model_validator

from dewitt.core.calculation import new_seed
from dewitt.core.calibration import CalibrationRequest
from dewitt.core.errors import FieldError
from dewitt.core.schema import Date
from dewitt.economies.copula_garch.copulas import Family
from dewitt.economies.copula_garch.model import KnownInterest
from dewitt.economies.market_history import JointReturns, ReturnSource, joint_returns

_FEWEST_MONTHS = 60
TestName = Literal[
    "margin-change", "copula-change", "independence", "serial-independence", "bai", "shock-fit", "copula-fit"
]
TESTS: tuple[TestName, ...] = get_args(TestName)
FAMILIES: tuple[Family, ...] = get_args(Family)


class CopulaGarchCalibrationRequest(KnownInterest, CalibrationRequest):
    """Fits GARCH(1,1) to each fund's monthly log returns and copulas to the residuals, and tests the model.

    The interest rate plays no part in the fit; it completes the economy.
    """

    funds: list[ReturnSource] = Field(min_length=2, max_length=8)
    """The funds or indices. The fit covers the months in which all of them have a return."""
    start_date: Date | None = None
    """Leave out months that end before this date."""
    end_date: Date | None = None
    """Leave out months that end after this date."""
    shocks: Literal["gaussian", "generalised-error"] = "generalised-error"
    """The law of every fund's standardised shocks."""
    copulas: list[Family] = Field(list(FAMILIES), min_length=1, max_length=len(FAMILIES))
    """The copulas to fit and compare."""
    choose_by: Literal["aic", "bic", "p-value"] = "aic"
    """What picks the copula of `parameters`. The thesis takes the highest p-value, which ranks poorly."""
    tests: list[TestName] = Field(list(TESTS), max_length=len(TESTS))
    """The tests to run; all if left out."""
    serial_lags: int = Field(3, ge=1, le=6)
    """The test of serial independence looks at each month together with this many that follow it."""
    replicates: int = Field(2000, ge=20, le=20_000)
    """Bootstrap replicates for each test. A p-value near 0.05 has a standard error of 0.22 / sqrt(this)."""
    seed: int = Field(default_factory=new_seed, ge=0, lt=2**63)
    """The same request and seed give the same digits. If left out, one is drawn and stored."""

    @model_validator(mode="after")
    def _can_be_fitted(self) -> Self:
        for field, entries in (("copulas", self.copulas), ("tests", self.tests)):
            if len(set(entries)) < len(entries):
                raise FieldError(field, "an entry is repeated: give each once")
        if self.choose_by == "p-value" and "copula-fit" not in self.tests:
            raise FieldError("choose_by", "the p-values come from the test copula-fit: add it to `tests`")
        self.returns()
        return self

    def returns(self) -> JointReturns:
        return joint_returns(self.funds, self.start_date, self.end_date, _FEWEST_MONTHS)
