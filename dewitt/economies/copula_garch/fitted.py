"""The first round of the calibration: the fits, as they travel between its parts."""

from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np
from pydantic import TypeAdapter

from dewitt.core.calculation import Checkpoint, Payload
from dewitt.economies.copula_garch.copula_fit import CopulaFit, fit_copula, ranks_of
from dewitt.economies.copula_garch.copulas import AnyCopula, Copula
from dewitt.economies.copula_garch.garch_fit import Garch, GarchFit, fit_garch
from dewitt.economies.copula_garch.request import CopulaGarchCalibrationRequest, JointReturns
from dewitt.numerics.arrays import Array, floats

_COPULA: TypeAdapter[AnyCopula] = TypeAdapter(Copula)


@dataclass(frozen=True)
class Fitted:
    returns: JointReturns
    margins: list[GarchFit]
    copulas: list[CopulaFit]

    @classmethod
    def to(cls, request: CopulaGarchCalibrationRequest, checkpoint: Checkpoint) -> "Fitted":
        returns = request.returns()
        fitted = cls(returns, [fit_garch(row, request.shocks == "gaussian") for row in returns.values], [])
        for done, family in enumerate(request.copulas):
            checkpoint(done / len(request.copulas))
            fitted.copulas.append(fit_copula(family, ranks_of(fitted.residuals)))
        return fitted

    @cached_property
    def variances(self) -> Array:
        """[fund, month], with one month more than the returns."""
        pairs = zip(self.margins, self.returns.values, strict=True)
        return floats([fit.model.variances(row) for fit, row in pairs])

    @cached_property
    def residuals(self) -> Array:
        means = floats([[fit.model.mean] for fit in self.margins])
        return (self.returns.values - means) / np.sqrt(self.variances[:, :-1])

    def failures(self) -> list[str]:
        margins = zip(self.returns.names, self.margins, strict=True)
        return [
            f"the likelihood of '{name}' was still rising" for name, fit in margins if not fit.converged
        ] + [
            f"the correlations of the {fit.copula.type} copula did not settle"
            for fit in self.copulas
            if not fit.converged
        ]

    def payload(self) -> Payload:
        dates = [day.toordinal() for day in self.returns.dates]
        return {
            "returns": self.returns._asdict() | {"dates": dates},
            "margins": [fit._asdict() | {"model": list(fit.model)} for fit in self.margins],
            "copulas": [fit._asdict() | {"copula": fit.copula.model_dump()} for fit in self.copulas],
        }

    @classmethod
    def of(cls, payload: Payload) -> "Fitted":
        returns = JointReturns(**payload["returns"])
        dates = list(map(date.fromordinal, payload["returns"]["dates"]))
        return cls(
            returns._replace(dates=dates, values=floats(returns.values)),
            [GarchFit(**fit | {"model": Garch(*fit["model"])}) for fit in payload["margins"]],
            [
                CopulaFit(**fit | {"copula": _COPULA.validate_python(fit["copula"])})
                for fit in payload["copulas"]
            ],
        )
