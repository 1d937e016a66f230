"""The result of `valuations/maturity-guarantee`."""

from dewitt.core.schema import Estimate, Result, Schema


class MaturityGuaranteeGreeks(Schema):
    """Derivatives of the price, each for a change of 1: multiply by 0.01 for one percentage point."""

    delta: float
    """In the account value."""
    gamma: float
    """The second derivative in the account value."""
    vega: float
    """In the equity volatility of all regimes together."""
    rho: float
    """In today's short rate, with the regimes' long-run rates held."""
    mortality: float | None
    """In today's force of mortality; null unless `economy.mortality` is used."""
    theta: float
    """For one year less to maturity, with today's market and force of mortality held."""


class MaturityGuaranteeLevel(Schema):
    """The price at one level of the guarantee."""

    maturity_guarantee: float
    """The amount guaranteed."""
    price: Estimate
    """Present value of the top-up."""
    greeks: MaturityGuaranteeGreeks
    """Its sensitivities."""


class MaturityGuaranteeResult(Result):
    """Present values for one life, in the contract's currency."""

    price: Estimate | None
    """Present value of the top-up; null for a list of guarantees."""
    pure_endowment: Estimate
    """Present value of 1 paid at maturity to a survivor."""
    bond_price: Estimate
    """Present value of 1 paid at maturity for certain."""
    surviving_account: Estimate
    """Present value of the account paid at maturity to a survivor, without the top-up."""
    greeks: MaturityGuaranteeGreeks | None
    """Sensitivities of `price`; null for a list of guarantees."""
    guarantees: list[MaturityGuaranteeLevel]
    """Each level of the guarantee, in the request's order."""
