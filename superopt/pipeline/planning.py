"""Options flow one way: a planner reads the files that they name, once, and then makes a plan for each program."""

from copy import copy
from dataclasses import replace
from pathlib import Path

from superopt.circuit.costs import Cost
from superopt.circuit.coupling import Coupling
from superopt.circuit.gates import ANY_ANGLE
from superopt.circuit.gateset import KEEP, GateSet
from superopt.errors import InputError
from superopt.formats.ancillas import with_clean_qubits
from superopt.formats.edge_list import read_edges
from superopt.formats.gateset_file import detect_gate_set, load_gate_set, own_gate_set, toffoli_gate_set
from superopt.formats.own_gates import kept_gate_set
from superopt.formats.program import Program
from superopt.pipeline.options import Options
from superopt.pipeline.plan import Plan
from superopt.rules.editing import Selection
from superopt.rules.library import find_ruleset
from superopt.rules.source import RuleSource
from superopt.rules.templates import gate_set_of, in_gate_set, read_templates, with_pinned_angles
from superopt.search.objective import Objective, has_rzz_in_range
from superopt.translation.spellings import spellings_for
from superopt.translation.unrolling import unrolled


class Planner:
    """Makes plans. `gate_set` is the one that the options ask for, and `edges` the coupling that they list."""

    def __init__(self, options: Options) -> None:
        self.options = options
        self.keeps_gates = isinstance(options.gate_set, str) and options.gate_set == KEEP
        if self.keeps_gates and (options.ruleset or options.templates or options.route):
            raise InputError("--gate-set keep cannot go with --ruleset, --templates or --route")
        chosen = None if self.keeps_gates else options.gate_set
        if chosen is not None and not isinstance(chosen, GateSet):
            chosen = load_gate_set(chosen)
        self._ruleset = None if options.ruleset is None else find_ruleset(options.ruleset)
        own = self._ruleset.gate_set if self._ruleset else None
        if chosen and own and chosen.types != own.types:
            raise InputError(f"{options.ruleset}: the ruleset is for the gate set {own.name}, not {chosen.name}")
        self.gate_set: GateSet | None = chosen or own
        self._templates = read_templates(options.templates, self.gate_set)
        self.edges = _edges_of(options)

    @property
    def builds_operations(self) -> bool:
        """Whether operations are to be kept whole and built from recipes, which may join any qubits."""
        options = self.options
        is_by_rules = options.only_templates or options.selection != Selection()
        return not (self.keeps_gates or is_by_rules) and (options.coupling is None or options.route)

    def with_gates_of(self, source: Program, defined: Program | None) -> "Planner":
        """Return one that keeps to one gate set, for a source with operations.

        If none was asked for, that goes by the cost, by the output's format, or by the gates of its definitions.
        """
        if self.gate_set is None and self.options.cost == "toffoli":
            return self.with_gate_set(toffoli_gate_set(source.circuit))
        if self.options.prefers_clifford_t or defined is None:
            name = "clifford-t" if self.options.prefers_clifford_t else "nam"
            return self.with_gate_set(self.gate_set or load_gate_set(name))
        return self.with_gate_set(self._base_for(defined))

    def with_gate_set(self, gate_set: GateSet) -> "Planner":
        planner = copy(self)
        planner.gate_set = gate_set
        return planner

    def with_seed(self, seed: int) -> "Planner":
        planner = copy(self)
        planner.options = replace(self.options, seed=seed)
        return planner

    def for_program(self, program: Program, prefers_clifford_t: bool = False) -> "Planner":
        """Return one whose promise has the clean qubits of that program."""
        planner, promise = copy(self), with_clean_qubits(self.options.promise, self.options.clean, program)
        planner.options = replace(self.options, promise=promise, clean=None, prefers_clifford_t=prefers_clifford_t)
        return planner

    def task(self, program: Program) -> tuple[object, ...]:
        """Return what decides, beside the options' cost and promise, which results for the program are valid."""
        options, notation = self.options, program.notation
        gates = self.gate_set and (
            [(each.name, each.body) for each in self.gate_set.types],
            self.gate_set.eighths,
            self.gate_set.errors,
        )
        coupling = sorted(self.edges.pairs) if self.edges else options.coupling is None
        chosen = self.keeps_gates, options.prefers_clifford_t, notation.lines is None, notation.is_physical
        # Where only rules may change the circuit, other rules would give what was not asked for.
        rules = [list(each.circuit) for each in self._templates], options.selection
        is_by_rules = options.only_templates or options.selection != Selection()
        return gates, self.gate_set and self.gate_set.unrestricted, coupling, chosen, is_by_rules and rules

    def plan(self, program: Program) -> Plan:
        options = self.options
        gate_set = base = self._base_for(program)
        templates = [in_gate_set(template, base) for template in self._templates]
        if templates:
            gate_set = with_pinned_angles(base, templates)
        names = {*gate_set.names, *(() if self.gate_set else detect_gate_set(program.circuit).names)}
        if unknown := sorted(options.error_rates.keys() - names):
            raise InputError(f"an error rate is given for {unknown[0]}, which the gate set {gate_set.name} lacks")
        cost = Cost(options.cost, {**dict(gate_set.errors), **options.error_rates}, options.local_error_rates)
        is_on_device = program.notation.is_physical or options.kept_gates is not None
        limits_rzz = is_on_device and "rzz" in base.names and has_rzz_in_range(program.circuit)
        is_selective = options.selection != Selection()
        selections = [options.selection] * is_selective + [Selection(gates={*base.names} - {"rzz"})] * limits_rzz
        return Plan(
            Objective(gate_set, cost, *self._coupling_for(program, gate_set), limits_rzz),
            RuleSource(gate_set, None if options.only_templates else base, self._ruleset, selections, templates),
            options.strategy,
            rules_only=options.only_templates or is_selective,
            seed=options.seed,
            promise=options.promise,
        )

    def _base_for(self, program: Program) -> GateSet:
        if self.gate_set is not None:
            return self.gate_set
        if self.keeps_gates:
            return kept_gate_set(program.circuit)
        if self.options.only_templates:
            return gate_set_of([template.circuit for template in self._templates], program.circuit)
        if program.notation.is_physical and not self._templates:
            return own_gate_set(program.circuit)
        if self.options.cost == "toffoli":
            return toffoli_gate_set(program.circuit)
        return self._detected(program)

    def _detected(self, program: Program) -> GateSet:
        """Return a built-in set that holds it, or else `nam`; but `clifford-t` for fault-tolerant work that fits it."""
        options, circuit, found = self.options, program.circuit, detect_gate_set(program.circuit)
        has_gadgets = options.promise.allows_additions or options.promise.clean
        if not spellings_for(found).is_universal:
            return load_gate_set("clifford-t") if has_gadgets and options.cost == "t" else found
        is_wanted = options.prefers_clifford_t or (program.notation.lines and found.foreign_gate(circuit))
        fits = is_wanted and not circuit.to_nam()[0].letter_counts[:, ANY_ANGLE].any()
        return load_gate_set("clifford-t") if fits else found

    def _coupling_for(self, program: Program, gate_set: GateSet) -> tuple[Coupling | None, Coupling | None]:
        """Return the pairs that gates may join, and the directions that symmetric ones should take."""
        if self.options.coupling is None and not program.notation.is_physical:
            return None, None
        written = program.circuit
        is_native = gate_set.foreign_gate(written) is None
        if not is_native:
            written = written.to_nam()[0] if spellings_for(gate_set).is_universal else unrolled(written, gate_set).after
        coupling = used = Coupling.used_by(gate_set.adopt(written) if is_native else written)
        directions = Coupling.used_by(written, as_ordered=True)
        if self.edges is not None:
            if missing := sorted(used.pairs - self.edges.undirected().pairs):
                raise InputError(
                    f"the circuit joins qubits {missing[0][0]} and {missing[0][1]}, which the coupling does not; "
                    "route it first, or give --route"
                )
            qubits = program.registers.qubits
            directions = Coupling(frozenset(pair for pair in self.edges.pairs if max(pair) < qubits))
            coupling = directions.with_pairs(used.pairs) if is_native and not self.options.is_strict else directions
        has_direction = any(each.arity > 1 and len(each.symmetric) < each.arity for each in gate_set.types[1:])
        return coupling if has_direction else coupling.undirected(), directions


def _edges_of(options: Options) -> Coupling | None:
    if options.coupling is None or (isinstance(options.coupling, str) and options.coupling == "keep"):
        return None
    if isinstance(options.coupling, str | Path):
        return read_edges(Path(options.coupling))
    return Coupling(frozenset((int(first), int(second)) for first, second in options.coupling))
