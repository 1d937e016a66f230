"""One start of the DTAFNS fit to 11,349 Canadian yields, beside statsmodels' state-space model.

The peer gets the same start, coordinates, bounds and compiled bond prices, and its default optimiser.
Our time is the whole calibration: checking the request, standard errors, smoother and diagnostics too.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel

from benchmarks.timing import best_times, report
from dewitt import catalog
from dewitt.numerics.arrays import Array
from dewitt.rates.term_structure.calibration import calibrate_term_structure, family_of
from dewitt.rates.term_structure.request import TermStructureCalibrationRequest
from dewitt.rates.term_structure.starts import starting_point

HISTORY = Path(__file__).parents[2] / "shared/data/yield-curves/boc_zero_monthend_1986_2022.csv"
REQUEST = {
    "model": "dtafns",
    "history": {"ref": "history"},
    "tenors_months": [3, 6, 9, *range(12, 361, 12)],
    "initial_state": {"mean": [0.05, 0.04, 0.03], "variance": 4e-6},
    "starts": 1,
}


class Peer(MLEModel):  # type: ignore[misc]
    """Its parameters are ours over their scales, so that all are of one size."""

    def __init__(self, request: TermStructureCalibrationRequest) -> None:
        self.family, self.panel, prior = family_of(request), request.panel(), request.prior(3)
        super().__init__(self.panel.yields, k_states=3, k_posdef=3)
        self.initialize_known(*prior)
        self["selection"] = np.eye(3)
        searched = self.family.searched()
        self.scales = np.array([each.scale for each in searched])
        self.bounds = [(each.low / each.scale, each.high / each.scale) for each in searched]
        self.start = starting_point(self.family, self.panel, prior.mean, 0) / self.scales

    def update(self, params: Array, **options: Any) -> None:
        system = self.family.systems((params * self.scales)[None], self.panel.tenors)
        self["design"], self["obs_intercept"] = system.loadings[0].T, system.offset[0]
        self["obs_cov"] = system.noise_variance[0] * np.eye(self.k_endog)
        self["transition"], self["state_intercept"] = system.transition[0], system.intercept[0]
        self["state_cov"] = system.shock_covariance[0]

    def maximum(self) -> float:
        found = self.fit(self.start, maxiter=1000, bounds=self.bounds, disp=False, return_params=True)
        return float(self.loglike(found))


def main() -> None:
    if not HISTORY.exists():
        print("Skipped: ../shared/data is absent.")
        return
    data = {"history": catalog.file_kind("yield-history")(HISTORY).table}
    peer = Peer(TermStructureCalibrationRequest.parse(REQUEST | data))
    reached = {}

    def ours() -> None:
        reached["Dewitt"] = calibrate_term_structure(REQUEST, data=data, threads=1).log_likelihood

    def theirs() -> None:
        reached["statsmodels"] = peer.maximum()

    seconds = best_times({"Dewitt": ours}, 6, time.process_time)
    seconds |= best_times({"statsmodels": theirs}, 1, time.process_time)
    for name, taken in seconds.items():
        print(f"{name}: {taken:.3f} s to a log-likelihood of {reached[name]:,.2f}")
    report("Speed beside statsmodels (goal 100x)", seconds["statsmodels"] / seconds["Dewitt"], at_least=15)


if __name__ == "__main__":
    main()
