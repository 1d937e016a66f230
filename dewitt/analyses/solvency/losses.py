"""What each shock costs each item. After the valued items come two rows: other assets, and other charges."""

from collections import defaultdict
from collections.abc import Mapping

from dewitt.analyses.solvency.figures import Figure, losers_loss, net_value, nothing
from dewitt.analyses.solvency.request import SolvencyCapitalRequest
from dewitt.analyses.solvency.sheet import BASE, UNSHOCKED, sheet_of
from dewitt.analyses.solvency.terms import SolvencyAssets
from dewitt.core.errors import CalculationError
from dewitt.core.positions import Credit, Position
from dewitt.numerics.arrays import Array

OTHER_ASSETS, ELSEWHERE = -2, -1
_EXEMPT_ISSUERS = ("government", "supranational")


class Losses:
    def __init__(self, request: SolvencyCapitalRequest, found: Mapping[tuple[int, str], Position]) -> None:
        self.request, self.sheet = request, sheet_of(request)
        self.bases = [found[at, BASE] for at in range(len(self.sheet.items))]
        self.rows = len(self.bases) + 2
        self.currency = self.sheet.currency or next(filter(None, (own.currency for own in self.bases)), None)
        self.net_values = nothing(self.rows)
        self.by_shock: dict[str, Figure] = defaultdict(lambda: nothing(self.rows))
        self.noise_taken_off: dict[str, float] = defaultdict(float)
        for at, item in enumerate(self.sheet.items):
            self.net_values[at] = net_value(self.bases[at])
            for risk in item.shocks:
                self._add_run(at, risk, found.get((at, UNSHOCKED), self.bases[at]), found[at, risk])
            self._add_credits(at)
        if request.assets:
            self._add_assets(request.assets)
        given = request.other_charges.model_dump(exclude_none=True)
        for risk, charge in given.items():
            self.by_shock[risk.replace("_", "-")][ELSEWHERE, 0] += charge

    def _add_run(self, at: int, risk: str, base: Position, shocked: Position) -> None:
        if risk.startswith("currency") and not self.is_foreign(risk.partition(" ")[2]):
            return  # the bonds have since shown which currency is the home one
        if risk not in self.sheet.rules.life or risk == "expense":
            self.by_shock[risk][at] = net_value(base) - net_value(shocked)
            return
        if shocked.ids != base.ids:
            raise CalculationError(
                f"'{self.sheet.items[at].name}' has other rows under {risk} than without it, so they cannot "
                "be compared. Take out the rows that are left out of either"
            )
        self.by_shock[risk][at], bias = losers_loss(base, shocked)
        self.noise_taken_off[risk] += bias

    def is_foreign(self, currency: str | None) -> bool:
        return currency not in (None, self.currency)

    def is_exempt(self, credit: Credit) -> bool:
        """Article 180 spares a member state's bonds in its own currency."""
        return credit.issuer_kind in _EXEMPT_ISSUERS and not self.is_foreign(credit.currency)

    def _add_currency(self, row: int, currency: str | None, value: float) -> None:
        if self.is_foreign(currency):
            self.by_shock[f"currency-down {currency}"][row, 0] += self.sheet.rules.currency_move.value * value
            self.by_shock[f"currency-up {currency}"][row, 0] -= self.sheet.rules.currency_move.value * value

    def _add_credits(self, at: int) -> None:
        for credit in self.bases[at].credits:
            self._add_currency(at, credit.currency, credit.value)
            if not self.is_exempt(credit):
                fall = self.sheet.rules.spread_fall(credit.quality_step, credit.duration)
                self.by_shock["spread"][at, 0] += fall * credit.value

    def _add_assets(self, assets: SolvencyAssets) -> None:
        rules, equities = self.sheet.rules, assets.equities()
        for holding in equities:
            risk, fall, _ = rules.equity_fall(holding.type, self.request.symmetric_adjustment or 0.0)
            self.by_shock[risk][OTHER_ASSETS, 0] += fall * holding.value
            self._add_currency(OTHER_ASSETS, holding.currency, holding.value)
        self.by_shock["property"][OTHER_ASSETS, 0] += rules.property_fall.value * assets.property
        self.net_values[OTHER_ASSETS, 0] = (
            sum(each.value for each in equities) + assets.property + assets.cash
        )

    def weighted(self, weights: Mapping[str, Array]) -> dict[str, Figure]:
        """Those of these shocks alone, with each item's loss multiplied by its weight."""
        kept = {risk: self.by_shock[risk] * own[:, None] for risk, own in weights.items()}
        return defaultdict(lambda: nothing(self.rows), kept)
