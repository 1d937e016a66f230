"""What the first round of the calibration finds: the fits of the margins and of the copulas."""

from functools import cached_property

import numpy as np

from dewitt.core.records import Record
from dewitt.core.rounds import Checkpoint
from dewitt.economies.copula_garch.copula_fit import CopulaFit, fit_copula, ranks_of
from dewitt.economies.copula_garch.garch_fit import GarchFit, fit_garch
from dewitt.economies.copula_garch.request import CopulaGarchCalibrationRequest
from dewitt.economies.market_history import JointReturns
from dewitt.numerics.arrays import Array, floats


class Fitted(Record):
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
