"""The options of an optimisation, as the command line and Python share them, and what they come to for a program."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from superopt.circuit.costs import Cost
from superopt.circuit.coupling import Coupling, Pair
from superopt.circuit.gateset import GateSet
from superopt.errors import InputError
from superopt.formats.edge_list import read_edges
from superopt.formats.gateset_file import detect_gate_set, load_gate_set, own_gate_set
from superopt.formats.program import Program
from superopt.formats.recipes import recipes_for
from superopt.formats.unrolling import unrolled
from superopt.rewriting.strategies import STRATEGIES
from superopt.rules.editing import Selection, combined
from superopt.rules.library import default_ruleset, find_ruleset
from superopt.rules.ruleset import Ruleset
from superopt.rules.templates import (
    Template,
    gate_set_of,
    in_gate_set,
    read_templates,
    template_ruleset,
    with_pinned_angles,
)
from superopt.search.pipeline import Plan
from superopt.search.target import Target, has_rzz_in_range


@dataclass(frozen=True)
class Options:
    """See `superopt.optimise`. Files are read once, however many programs the options serve."""

    timeout: float | None = None
    cost: str = "gates"
    gate_set: str | Path | GateSet | None = None
    ruleset: str | Path | None = None
    templates: Sequence[str | Path] = ()
    only_templates: bool = False
    selection: Selection = Selection()
    coupling: str | Path | Iterable[Pair] | None = None
    error_rates: Mapping[str, float] = field(default_factory=dict)
    local_error_rates: Mapping[tuple[str, tuple[int, ...]], float] = field(default_factory=dict)
    strategy: str = "anneal"
    jobs: int | None = None
    seed: int = 0
    max_steps: int | None = None
    angle_tolerance: float = 0.0
    verify: bool = True
    scheduler: Any = None
    # For a circuit on a device, the gates that only the device knows.
    kept_gates: Collection[str] | None = None

    def __post_init__(self) -> None:
        Cost(self.cost)
        if self.only_templates and (not self.templates or self.ruleset or self.selection != Selection()):
            raise InputError("--only-templates needs templates, and takes no ruleset or selection of rules")
        if self.strategy not in STRATEGIES:
            raise InputError(f"the strategy must be one of {', '.join(STRATEGIES)}, not {self.strategy!r}")
        for name, lowest in (("timeout", 0), ("jobs", 1), ("max_steps", 0), ("angle_tolerance", 0)):
            value = getattr(self, name)
            if value is not None and not lowest <= value < math.inf:
                raise InputError(f"{name.replace('_', '-')} must be a finite number of at least {lowest}, not {value}")
        for name, rate in self.error_rates.items():
            if not 0 <= rate < 1:
                raise InputError(f"the error rate of {name} must be at least 0 and below 1, not {rate}")

    @cached_property
    def given_gate_set(self) -> GateSet | None:
        chosen = self.gate_set
        if chosen is not None and not isinstance(chosen, GateSet):
            chosen = load_gate_set(chosen)
        if self._given_ruleset is None:
            return chosen
        own = self._given_ruleset.gate_set
        if chosen is not None and chosen.types != own.types:
            raise InputError(f"{self.ruleset}: the ruleset is for the gate set {own.name}, not {chosen.name}")
        return chosen or own

    def read_files(self) -> None:
        _ = self.given_gate_set, self._templates, self.coupling in (None, "keep") or self._edges

    def plan_for(self, program: Program) -> Plan:
        templates = [template.circuit for template in self._templates]
        is_physical, names = program.spelling.is_physical, set()
        if self.only_templates and self.given_gate_set is None:
            gate_set = base = gate_set_of(templates, program.circuit)
        elif is_physical and self.given_gate_set is None and not templates:
            gate_set = base = own_gate_set(program.circuit)
            names = {*gate_set.names, *detect_gate_set(program.circuit).names}
        else:
            gate_set = base = self.given_gate_set or detect_gate_set(program.circuit)
        if templates:
            templates = [in_gate_set(template, base) for template in self._templates]
            gate_set = with_pinned_angles(base, templates)
        if unknown := sorted(self.error_rates.keys() - {*names, *gate_set.names}):
            raise InputError(f"an error rate is given for {unknown[0]}, which the gate set {gate_set.name} lacks")
        cost = Cost(self.cost, {**dict(gate_set.errors), **self.error_rates}, self.local_error_rates)
        is_selective = self.selection != Selection()
        is_on_device = is_physical or self.kept_gates is not None
        limits_rzz = is_on_device and "rzz" in gate_set.names and has_rzz_in_range(program.circuit)

        @cache
        def ruleset() -> Ruleset:
            if self.only_templates:
                return template_ruleset(gate_set, templates)
            rules = self._given_ruleset or default_ruleset(base)
            if is_selective:
                rules = self.selection.apply(rules)
            if limits_rzz:
                rules = Selection(gates=set(base.names) - {"rzz"}).apply(rules)
            return combined(rules, template_ruleset(gate_set, templates)) if templates else rules

        return Plan(
            Target(gate_set, cost, *self._coupling_for(program, gate_set), limits_rzz),
            ruleset,
            self.strategy,
            rules_only=self.only_templates or is_selective,
            has_own_rules=bool(templates),
            has_trusted_rules=not templates and self.ruleset is None,
            seed=self.seed,
        )

    @cached_property
    def _templates(self) -> list[Template]:
        return read_templates(self.templates, self.given_gate_set)

    @cached_property
    def _given_ruleset(self) -> Ruleset | None:
        return None if self.ruleset is None else find_ruleset(self.ruleset)

    @cached_property
    def _edges(self) -> Coupling:
        assert self.coupling is not None
        if isinstance(self.coupling, str | Path):
            return read_edges(Path(self.coupling))
        return Coupling(frozenset((int(first), int(second)) for first, second in self.coupling))

    def _coupling_for(self, program: Program, gate_set: GateSet) -> tuple[Coupling | None, Coupling | None]:
        """The pairs that gates may join, and the directions that symmetric ones should take."""
        if self.coupling is None and not program.spelling.is_physical:
            return None, None
        written = program.circuit
        is_native = gate_set.foreign_gate(written) is None
        if not is_native:
            written = written.to_nam()[0] if recipes_for(gate_set).is_universal else unrolled(written, gate_set).after
        coupling = used = Coupling.used_by(gate_set.adopt(written) if is_native else written)
        directions = Coupling.used_by(written, as_ordered=True)
        if self.coupling not in (None, "keep"):
            if missing := sorted(used.pairs - self._edges.undirected().pairs):
                raise InputError(
                    f"the circuit joins qubits {missing[0][0]} and {missing[0][1]}, which the coupling does not; "
                    "route it first"
                )
            qubits = program.original.num_qubits
            directions = Coupling(frozenset(pair for pair in self._edges.pairs if max(pair) < qubits))
            coupling = directions.with_pairs(used.pairs) if is_native else directions
        has_direction = any(each.arity > 1 and len(each.symmetric) < each.arity for each in gate_set.types[1:])
        return coupling if has_direction else coupling.undirected(), directions
