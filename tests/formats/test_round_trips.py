import pytest
from round_trips import TOOLS, round_trip_fault


@pytest.mark.parametrize("tool", TOOLS)
def test_a_handful_of_programs_load_again_where_they_came_from(tool):
    pytest.importorskip(tool)
    assert [fault for seed in range(5) if (fault := round_trip_fault(tool, seed))] == []
