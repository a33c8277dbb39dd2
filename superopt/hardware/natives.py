"""The gates of a Qiskit `Target`, each with the angles that it takes."""

import math
import random
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from qiskit.circuit import Gate, Parameter
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target

from superopt.circuit.device import ANY_VALUE, RZZ_RANGE, Native
from superopt.errors import InputError
from superopt.translation.natives import at_rest
from superopt.translation.standard import STANDARD_GATES, is_expression, is_standard

# An angle that may be this large has no bound.
_FAR = 1e6


def is_standard_entry(name: str, operation: Any) -> bool:
    if isinstance(operation, type):
        return name in STANDARD_GATES and operation is STANDARD_GATES[name].base_class
    return operation.name == name and is_standard(operation)


def native_of(target: Target, name: str, operation: Any) -> Native | None:
    """Return it as a native gate, or None if it is not a gate with a matrix."""
    if is_standard_entry(name, operation):
        operation = STANDARD_GATES[name] if isinstance(operation, type) else operation
    elif not isinstance(operation, Gate) or name in STANDARD_GATES or operation.num_qubits > 2:
        return None
    has_angles = all(isinstance(each, float | int) or is_expression(each) for each in operation.params)
    bounds = _bounds(target, name, operation.params) if has_angles else ()
    if bounds is None or not operation.num_qubits:
        return None
    if name in STANDARD_GATES:
        return _standard_native(name, bounds)
    try:
        native = Native(name, operation, bounds)
        at_rest(native).gate()
    except (QiskitError, InputError, TypeError, ValueError, AttributeError):
        return None
    return native


@lru_cache(maxsize=1024)
def _standard_native(name: str, bounds: tuple[tuple[float, float], ...]) -> Native:
    """Return one object for all targets, so that what has been worked out about it is kept."""
    if name == "rzz" and (narrow := (max(bounds[0][0], RZZ_RANGE[0]), min(bounds[0][1], RZZ_RANGE[1])))[0] < narrow[1]:
        bounds = (narrow,)
    return Native(name, STANDARD_GATES[name], bounds)


def has_bounds(target: Target, name: str) -> bool:
    """Return whether the gate's angles are bounded. Older versions of Qiskit have no bounds."""
    return hasattr(target, "gate_has_angle_bounds") and target.gate_has_angle_bounds(name)


def takes_angles(target: Target, name: str, angles: list[Any]) -> bool:
    own = target.operation_from_name(name).params
    if any(not is_expression(fixed) and angle != fixed for angle, fixed in zip(angles, own, strict=False)):
        return False
    is_bound = not any(map(is_expression, angles))
    return not (is_bound and has_bounds(target, name)) or target.supported_angle_bound(name, angles)


def _bounds(target: Target, name: str, params: list[Any]) -> tuple[tuple[float, float], ...] | None:
    """Return the bounds, found from one allowed set of angles, since Qiskit only says whether one is allowed."""
    if any(is_expression(each) and not isinstance(each, Parameter) for each in params) and name not in STANDARD_GATES:
        return None
    if not has_bounds(target, name):
        return tuple(ANY_VALUE if is_expression(each) else (float(each), float(each)) for each in params)
    point = next((each for each in _trial_angles(params) if target.supported_angle_bound(name, each)), None)
    if point is None:
        return None

    def limit(index: int, outside: float) -> float:
        inside = point[index]
        if target.supported_angle_bound(name, [*point[:index], outside, *point[index + 1 :]]):
            return math.copysign(math.inf, outside)
        while inside != (middle := (inside + outside) / 2) != outside:
            is_inside = target.supported_angle_bound(name, [*point[:index], middle, *point[index + 1 :]])
            inside, outside = (middle, outside) if is_inside else (inside, middle)
        return inside

    return tuple(
        (limit(index, -_FAR), limit(index, _FAR)) if is_expression(each) else (float(each), float(each))
        for index, each in enumerate(params)
    )


def _trial_angles(params: list[Any]) -> Iterator[list[float]]:
    generator = random.Random(0)
    simple = [k * math.pi / 8 for k in sorted(range(-32, 33), key=abs)]
    for value in simple + [k / 256 for k in sorted(range(-3300, 3301), key=abs)]:
        yield [value if is_expression(each) else float(each) for each in params]
    for _ in range(20_000):
        drawn = (generator.choice([generator.choice(simple[:17]), generator.uniform(-7, 7)]) for _ in params)
        yield [value if is_expression(each) else float(each) for value, each in zip(drawn, params, strict=True)]
