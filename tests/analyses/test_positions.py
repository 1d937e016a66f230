"""Every valuation's position agrees with its own result, and its noise with its standard error."""

import numpy as np
import pytest

import dewitt
from dewitt import catalog
from dewitt.analyses.positions import PositionRound, essential, reader_of
from dewitt.analyses.side_by_side import Nested
from dewitt.core.errors import FieldError
from dewitt.core.records import decode, encode
from dewitt.core.rounds import Plan


def has_position(name):
    try:
        return name.startswith("valuations/") and reader_of(catalog.calculation(name))
    except FieldError:
        return False


def position_of(name, data):
    valuation, found = catalog.calculation(name), {}
    request = essential(valuation, valuation.request.parse(data), "request")

    class Finding(PositionRound):
        def valuation(self, _, key):
            return Nested(valuation, request, "only")

        def finish(self, _, positions):
            found.update(positions)

    plan = Finding([], {}, {}).start(None, ["only"])
    while isinstance(plan, Plan):
        shared = plan.shared
        plan = shared.combine(None, (shared.run(None, part, lambda share: None) for part in plan.parts))
    return decode(encode(found["only"]))


def held_example(name, paths):
    """The example, as something that is held or owed."""
    data = dewitt.example(name)
    if name == "valuations/maturity-guarantee":
        data["contract"]["maturity_guarantee"] = 1.0
    if name == "valuations/long-bond":
        data["cash_flows"] = [{"year": 12, "amount": 100}]
    if name == "valuations/interest-sensitive-life":
        data["measure"] = "risk-neutral"
    if name == "valuations/participating":
        data["contract"] |= {"credited_premium": 900, "extra_premium": 100}
    if "simulation" in data:
        data["simulation"] |= {"paths": paths, "seed": 3}
    return data


@pytest.mark.parametrize("name", list(filter(has_position, catalog.CALCULATIONS)))
def test_rows_years_and_noise_add_up(name):
    position = position_of(name, held_example(name, 2048))
    net = position.net_value
    assert position.by_row.sum() == pytest.approx(net.value, rel=1e-9)
    assert len(position.ids) == (0 if position.rows is None else len(position.rows))
    assert position.in_force[0] > 0
    if flows := position.cash_flows:
        assert flows.present_values.sum() + position.assets == pytest.approx(net.value, rel=1e-6)
        assert len(set(map(len, flows))) == 1
    # Sixteen repeats leave the error uncertain by 18%.
    assert np.linalg.norm(position.noise) == pytest.approx(net.std_error, rel=0.55)
