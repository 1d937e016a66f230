from dewitt.numerics.simulation import Simulation


def test_a_missing_seed_is_drawn_and_kept():
    first, second = Simulation(), Simulation()
    assert first.seed != second.seed
    assert Simulation.parse(first.model_dump()).seed == first.seed
