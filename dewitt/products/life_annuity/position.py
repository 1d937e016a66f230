"""What a life annuity is to the insurer, for the analyses."""

import numpy as np

from dewitt.core.effects import Effect
from dewitt.core.positions import CashFlows, Position, PositionReader, Schedule, owed
from dewitt.economies.market import AnyMarket
from dewitt.products.life_annuity.request import LifeAnnuityRequest
from dewitt.products.life_annuity.result import LifeAnnuityResult
from dewitt.products.life_annuity.valuation import life_pricer

_GUARANTEED = "Guaranteed payments are counted as claims, though they are an investment component."


class Reader(PositionReader[LifeAnnuityRequest, LifeAnnuityResult]):
    clock = {
        "insured.age": 12,
        "insured.years_since_selection": 12,
        "second_life.age": 12,
        "second_life.years_since_selection": 12,
        "contract.deferral_years": -12,
        "contract.duration_months": 1,
        "contract.term_years": -12,
    }

    def essentials(self) -> Effect:
        return Effect.of({"levels": []})

    def market(self) -> AnyMarket:
        return self.request.rates

    def position(self, result: LifeAnnuityResult) -> Position:
        years = max((flow.year for flow in result.cash_flows), default=1)
        payments, values, none = np.zeros((3, years))
        for flow in result.cash_flows:
            payments[flow.year - 1], values[flow.year - 1] = flow.expected_payments, flow.present_value
        # The payments show who lives. Until they start, the life counts as whole.
        level = payments / (1 + self.request.contract.escalation) ** np.arange(years)
        living = np.maximum.accumulate(level[::-1])[::-1]
        return Position(
            net_value=owed(result.value),
            in_force=np.append(living / (living[0] or 1.0), 0.0),
            cash_flows=CashFlows(income=none, claims=payments, expenses=none, present_values=-values),
        )

    def schedule(self, result: LifeAnnuityResult) -> Schedule:
        """Each payment is what its value today would grow to."""
        pricer, contract = life_pricer(self.request), self.request.contract
        prices = pricer.prices(pricer.survival_method(self.request.method), pricer.whole, pricer.months)
        shares = prices / (prices.sum() or 1.0)
        payments = result.value.value * shares / pricer.rates.discount(pricer.months)
        lag, period = int(contract.timing == "arrears"), 12 // contract.payments_per_year
        starts = pricer.months - lag * period
        claims = np.zeros((2, starts[-1] + period))
        claims[lag, pricer.months - lag] = payments
        # A month's cover is the payment for its period. A deferral has none.
        cover = payments[np.maximum(np.searchsorted(starts, np.arange(claims.shape[1]), "right") - 1, 0)]
        cover[: round(12 * contract.deferral_years)] = 0
        warnings = [_GUARANTEED] * bool(contract.guaranteed_years)
        return Schedule({"claims": claims}, cover, contract.duration_months > 0, warnings)
