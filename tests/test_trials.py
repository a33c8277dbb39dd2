import pytest
from trials import RUN_OF_SEEDS, fault


@pytest.mark.parametrize("first", range(0, 4 * RUN_OF_SEEDS, RUN_OF_SEEDS))
def test_seeded_trials_of_every_kind(first):
    assert [found for seed in range(first, first + RUN_OF_SEEDS // 2) if (found := fault(seed))] == []
