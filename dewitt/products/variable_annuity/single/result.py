"""The result of `valuations/variable-annuity`."""

from dewitt.core.schema import Estimate
from dewitt.products.variable_annuity.result import AnnuityValues


class VariableAnnuityResult(AnnuityValues):
    """Present values at the valuation date for one policy, in the contract's currency."""

    fair_guarantee_fee: Estimate | None = None
    """With `solve_fair_fee`: the lowest `annual_guarantee_fee` whose value equals the guarantees' cost."""
