from hypothesis import given, settings
from hypothesis import strategies as st

from dewitt.numerics.jit import LANES
from dewitt.numerics.simulation import Simulation, blocks, split_paths


@settings(max_examples=50, derandomize=True, database=None, deadline=None)
@given(paths=st.integers(4, 200_000), months=st.integers(1, 1500))
def test_parts_cover_every_path_once(paths, months):
    simulation = Simulation(paths=paths, seed=1, antithetic=False)
    made = [
        block for part in split_paths(paths, months) for block in blocks(simulation, part, lambda _: None)
    ]
    assert [draws.block for draws, _ in made] == list(range(-(-paths // LANES)))
    assert sum(counted for _, counted in made) == paths


def test_a_missing_seed_is_drawn_and_kept():
    first, second = Simulation(), Simulation()
    assert first.seed != second.seed
    assert Simulation.parse(first.model_dump()).seed == first.seed
