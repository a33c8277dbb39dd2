"""The settings of a network search. No one choice suits all circuits, so a search tries several."""

import random
from bisect import bisect_left
from typing import Any, NamedTuple


class Tuning(NamedTuple):
    """The settings. A rotation of weight w scores (w^`power` - 1), scaled to 1 at weight 2, times its urgency.

    That is `decay` to the power of its depth, but at least `floor`, for the next `ahead` rotations; for the rows of
    the Clifford it is at least `clifford_weight`. Each rotation that is made earns `reward`. A state tries up to
    `pairs` pairs of wires in its lightest rotations, and `detours` others. A Clifford's costs are scored by the
    logarithm of themselves and `log_offset`, and up to `clifford_pairs` are tried. `depth_weight` and `softness` price
    time, and `one_qubit_weight` scales the prices of one-qubit gates. A search spends the share `effort` of the work
    that it may. If it `is_scheduled`, rotations are made in place and only the Clifford is searched for.
    """

    power: float = 0.25
    decay: float = 0.5
    floor: float = 0.02
    clifford_weight: float = 0.02
    ahead: int = 200
    reward: float = 1.5
    pairs: int = 60
    detours: int = 0
    log_offset: float = 4.0
    clifford_pairs: int = 100
    clifford_detours: int = 0
    clifford_scale: float = 1.0
    depth_weight: float = 0.3
    softness: float = 3.0
    one_qubit_weight: float = 1.0
    effort: float = 0.25
    is_backward: bool = False
    is_scheduled: bool = False


# Where the search for a good tuning begins: for dense Hamiltonians, for sparse ones, and for commuting terms.
_DENSE = Tuning(power=0.15, clifford_weight=0.12, ahead=60, reward=0.7, pairs=20, clifford_scale=0.5)
_SPARSE = Tuning(
    power=0.15,
    decay=0.35,
    clifford_weight=0.3,
    ahead=1500,
    reward=0.7,
    detours=60,
    clifford_detours=50,
    clifford_scale=0.5,
)
_COMMUTING = Tuning(
    power=0.15, clifford_weight=0.12, ahead=1500, pairs=400, log_offset=20, clifford_pairs=400, one_qubit_weight=30
)
_LOCAL = Tuning(floor=0.05, clifford_weight=0.6, ahead=600, reward=6, pairs=400, detours=16, clifford_detours=50)
PRESETS = (
    _DENSE,
    _SPARSE,
    _COMMUTING,
    _LOCAL,
    _DENSE._replace(power=0.05, floor=0.15, reward=0.3, pairs=60, one_qubit_weight=30),
)
# For Toffoli gates in Clifford and T gates, which come in small sets that commute.
TOFFOLI_PRESET = Tuning(
    power=0.15,
    decay=0.65,
    floor=0.15,
    clifford_weight=0.05,
    ahead=30,
    pairs=8,
    clifford_pairs=400,
    clifford_detours=50,
    clifford_scale=2,
)
TIMED_PRESETS = (
    _DENSE._replace(
        decay=0.35,
        floor=0.002,
        clifford_weight=0.02,
        reward=1.5,
        pairs=60,
        detours=40,
        clifford_detours=10,
        depth_weight=0.1,
    ),
    _LOCAL._replace(floor=0.15, ahead=250, depth_weight=0.8, softness=1.5, clifford_detours=10),
    _SPARSE._replace(floor=0.002, clifford_weight=0.02, ahead=250, reward=3, pairs=150, depth_weight=0.05, softness=6),
    _LOCAL._replace(power=0.05, clifford_weight=0.05, ahead=250, depth_weight=0.8, softness=1.5, clifford_detours=10),
)
_VALUES: dict[str, tuple[Any, ...]] = {
    "power": (0.05, 0.15, 0.25, 0.4, 0.6, 1),
    "decay": (0.2, 0.35, 0.5, 0.65, 0.8, 0.92),
    "floor": (0.002, 0.006, 0.02, 0.05, 0.15),
    "clifford_weight": (0.005, 0.02, 0.05, 0.12, 0.2, 0.3, 0.6, 1.2),
    "ahead": (30, 60, 120, 250, 600, 1500),
    "reward": (0.15, 0.3, 0.7, 1.5, 3, 6),
    "pairs": (8, 20, 60, 150, 400),
    "detours": (0, 4, 16, 60),
    "log_offset": (1, 2, 4, 8, 20),
    "clifford_pairs": (15, 40, 100, 400, 1600),
    "clifford_detours": (0, 10, 50, 200),
    "clifford_scale": (0.5, 1, 2, 4),
    "one_qubit_weight": (0.1, 0.3, 1, 3, 30),
    "effort": (0.06, 0.25, 1),
    "depth_weight": (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6),
    "softness": (1, 1.5, 3, 6, 12),
}
_ABOUT_TIME = ("depth_weight", "softness")
_ABOUT_ROTATIONS = ("power", "decay", "floor", "clifford_weight", "ahead", "reward", "pairs", "detours")


def varied(tuning: Tuning, generator: random.Random, is_timed: bool, has_rotations: bool) -> Tuning:
    """Return it with a few settings moved, most of them to a value next to their own."""
    idle = _ABOUT_TIME * (not is_timed) + _ABOUT_ROTATIONS * (not has_rotations)
    is_backward = tuning.is_backward != (generator.random() < 0.25)
    values = {name: own for name, own in _VALUES.items() if name not in idle}
    return tuning._replace(is_backward=is_backward, **nudged(tuning, values, generator))


def nudged(tuning: object, choices: dict[str, tuple[Any, ...]], generator: random.Random) -> dict[str, Any]:
    """Return new values for a few of its settings, each one or two places from its own among its sorted choices."""
    changes = {}
    for name in generator.sample(list(choices), generator.randint(1, 4)):
        values = choices[name]
        place = bisect_left(values, getattr(tuning, name)) + generator.choice((-2, -1, -1, 1, 1, 2))
        changes[name] = values[min(max(place, 0), len(values) - 1)]
    return changes
