"""Where the rules of a run come from. They are put together when first needed, which a short run may never do."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from superopt.circuit.circuit import Circuit
from superopt.circuit.gateset import GateSet
from superopt.rules.editing import Selection, combined
from superopt.rules.library import default_ruleset
from superopt.rules.ruleset import Ruleset
from superopt.rules.templates import template_ruleset


@dataclass(frozen=True, eq=False)
class RuleSource:
    """The `given` ruleset or else the default of `base`, less what the `selections` leave out, and the `templates`.

    Those are in `gate_set`, which is `base` with their angles. With no `base`, there are only they.
    """

    gate_set: GateSet
    base: GateSet | None
    given: Ruleset | None = None
    selections: Sequence[Selection] = ()
    templates: Sequence[Circuit] = ()

    @property
    def is_trusted(self) -> bool:
        """Whether all its rules are superopt's own."""
        return self.given is None and not self.templates

    @cached_property
    def ruleset(self) -> Ruleset:
        if self.base is None:
            return template_ruleset(self.gate_set, self.templates)
        rules = self.given or default_ruleset(self.base)
        for selection in self.selections:
            rules = selection.apply(rules)
        return combined(rules, template_ruleset(self.gate_set, self.templates)) if self.templates else rules
