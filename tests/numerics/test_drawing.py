import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dewitt import CalculationError
from dewitt.numerics.drawing import Outcomes, PathRange, batches, merge, simulate, split_blocks, split_paths
from dewitt.numerics.jit import LANES
from dewitt.numerics.random import Draws
from dewitt.numerics.tally import NO_ROWS, Rows, SmallTally, Tally
from tests.numerics.draws import normals


@given(st.integers(1, 200_000), st.integers(1, 5000), st.integers(1, 9))
def test_parts_cover_every_path_once(paths, work, blocks):
    source = Draws(1, 0, 7, False)
    found = [batch for part in split_paths(paths, work) for batch in batches(source, part, blocks)]
    assert [draws.block - 7 for batch in found for draws in batch.draws] == list(range(-(-paths // LANES)))
    assert [batch.first_path for batch in found] == [0, *np.cumsum([batch.paths for batch in found])[:-1]]
    assert sum(batch.paths for batch in found) == paths


def lognormal(batch):
    values = np.exp(np.concatenate([normals(draws, 1, 1)[0] for draws in batch.draws], axis=1))
    return Outcomes([Rows(values[:0], values)], [batch.in_order(values)], [batch.counted(values).sum()])


@pytest.mark.parametrize("antithetic", [False, True])
@pytest.mark.parametrize(("blocks", "tally"), [(1, Tally), (2, Tally), (3, SmallTally)])
def test_what_is_tallied_kept_and_added_are_the_same_paths(antithetic, blocks, tally):
    source, paths = Draws(5, 0, 0, antithetic), 1234
    totals = merge(
        simulate(source, part, lognormal, float, blocks=blocks, tally=tally)
        for part in split_blocks(paths, 4)
    )
    (kept,) = totals.kept[0]
    independent = kept.reshape(-1, 2 if antithetic else 1).mean(axis=1)
    estimate = totals.samples[0].estimate([1.0])
    assert len(set(kept)) == paths
    assert totals.added[0] == pytest.approx(kept.sum())
    assert estimate.value == pytest.approx(kept.mean())
    assert estimate.std_error == pytest.approx(independent.std(ddof=1) / np.sqrt(len(independent)))
    if antithetic:
        np.testing.assert_allclose(kept[::2] * kept[1::2], 1)


def test_progress_only_rises_and_stays_below_one():
    shares = []
    simulate(Draws(1, 0, 0, True), PathRange(LANES, 10_000), lognormal, shares.append)
    assert len(shares) > 2
    assert shares == sorted(shares)
    assert shares[-1] < 1


def test_a_path_that_overflows_gives_no_figure():
    def overflowing(batch):
        return Outcomes([Rows(NO_ROWS, np.exp(1000 * normals(batch.draws[0], 1, 1)[0]))])

    with pytest.raises(CalculationError, match="overflowed"):
        merge([simulate(Draws(1, 0, 0, True), PathRange(0, 256), overflowing, float)])
