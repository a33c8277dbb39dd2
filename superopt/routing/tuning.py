"""The settings of a routing search. No one choice suits all circuits, so a search tries several."""

import random
from typing import Any, NamedTuple

from superopt.synthesis.pauli.tuning import nudged


class RoutingTuning(NamedTuple):
    """The settings. Prices are in `cx`.

    A node that is still to run is priced at `usual` and `reward`. As it comes near, its own gap takes the place of
    `usual`: `strength` for the first swap, and more by the `power` of the distance. Its share in that falls by `decay`
    for each layer before it on either wire, and by the power `crowding` of the size of its layers.

    A state tries swaps for the first `focus` of its ready nodes. They are ordered by their place in the circuit, which
    is by the longest path to the end or, by the share `as_written`, by number; by their gaps, times `nearness`; by how
    far they are from the last step, times `locality`; and by when they could start, times `earliness`.

    Depth is priced at `depth_weight` times the topology's price, as a maximum over wires with this `softness`. The
    share `delay` of the swaps to come is taken to lie on each wire's path.
    """

    decay: float = 0.65
    power: float = 0.75
    strength: float = 3.0
    usual: float = 3.0
    reward: float = 1.0
    crowding: float = 0.25
    focus: int = 16
    as_written: float = 0.0
    nearness: float = 0.3
    locality: float = 0.0
    earliness: float = 0.3
    depth_weight: float = 0.5
    softness: float = 8.0
    delay: float = 0.5


# Where the search for a good tuning begins: for wide layers, for circuits that run node after node, and for depth.
PRESETS = (
    RoutingTuning(),
    RoutingTuning(decay=0.3, power=0.5, usual=8.0, focus=120),
    RoutingTuning(decay=0.3, strength=1.5, usual=8.0, focus=40, nearness=0.0, locality=0.1),
    RoutingTuning(decay=0.75, strength=4.5, reward=0.3, focus=40),
    RoutingTuning(decay=0.5, power=1.0, usual=5.0, focus=4),
    RoutingTuning(decay=0.85, usual=1.0, focus=2, nearness=0.0),
)
SERIAL_PRESETS = tuple(
    RoutingTuning(decay=decay, usual=usual, focus=focus, as_written=as_written, nearness=0.0, earliness=0.0)
    for decay, usual, focus, as_written in (
        (0.3, 8.0, 40, 1.0),
        (0.85, 1.0, 2, 1.0),
        (0.65, 3.0, 16, 1.0),
        (0.65, 5.0, 8, 0.0),
    )
)
TIMED_PRESETS = (
    *PRESETS,
    RoutingTuning(decay=0.85, strength=4.5, usual=1.0, crowding=0.0, focus=2, nearness=0.0, earliness=0.1),
    RoutingTuning(power=0.3, crowding=1.0, as_written=1.0, nearness=1.0, earliness=1.0, softness=16.0),
)
_VALUES: dict[str, tuple[Any, ...]] = {
    "decay": (0.3, 0.4, 0.5, 0.65, 0.75, 0.85, 0.92),
    "power": (-0.5, 0.1, 0.3, 0.5, 0.75, 1.0, 1.25),
    "strength": (1.0, 1.5, 2.0, 3.0, 4.5),
    "usual": (0.3, 0.6, 1.0, 2.0, 3.0, 5.0, 8.0, 12.0),
    "reward": (0.0, 0.3, 1.0, 2.0, 4.0),
    "crowding": (0.0, 0.25, 0.5, 1.0),
    "focus": (1, 2, 4, 8, 16, 40, 120),
    "as_written": (0.0, 0.5, 1.0),
    "nearness": (0.0, 0.1, 0.3, 1.0, 3.0),
    "locality": (0.0, 0.1, 0.3, 1.0),
    "earliness": (0.0, 0.1, 0.3, 1.0),
    "depth_weight": (0.03, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0),
    "softness": (2.0, 4.0, 8.0, 16.0, 40.0),
    "delay": (0.15, 0.3, 0.5, 0.8, 1.2),
}
_ABOUT_TIME = ("earliness", "depth_weight", "softness", "delay")


def varied(tuning: RoutingTuning, generator: random.Random, is_timed: bool) -> RoutingTuning:
    values = {name: own for name, own in _VALUES.items() if is_timed or name not in _ABOUT_TIME}
    return tuning._replace(**nudged(tuning, values, generator))
