"""What one Brian object does in a time step."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from brian2 import Function, NetworkOperation, Subgroup
from brian2.codegen.statements import Statement
from brian2.core.variables import ArrayVariable


@dataclass(frozen=True, eq=False)
class Operation:
    """The statements of one Brian object, and all that is needed to interpret them."""

    runner: Any  # The object, such as a state updater or a synaptic pathway.
    template: str  # Brian's name for the kind of operation, such as "stateupdate".
    statements: list[Statement]
    variables: Mapping[str, Any]
    indices: Mapping[str, str]  # The name of each variable's index.
    options: Mapping[str, Any]  # The keywords that Brian passes to the template.
    unconditional: frozenset[str]  # Conditions to ignore, such as "not_refractory" in a reset.
    # These come from Brian's private attributes, which only `engine.brian` reads.
    function_details: Mapping[Function, Mapping[str, Any]]

    @property
    def name(self) -> str:
        return str(self.runner.name)

    @property
    def group(self) -> Any:
        return self.runner.group

    @property
    def in_subgroup(self) -> bool:
        """Whether it runs on some rows of a group. An assignment reaches them by an index."""
        return isinstance(self.group, Subgroup) and not self.template.startswith("group_variable")

    def written(self) -> list[ArrayVariable]:
        """Return the variables that this operation changes."""
        names = [statement.var for statement in self.statements]
        if self.options.get("_uses_refractory"):
            names += ["not_refractory", "lastspike"]
        found = [*(self.variables.get(name) for name in names), self.options.get("_target_var")]
        return [variable for variable in found if isinstance(variable, ArrayVariable)]


Schedule = list[Operation | NetworkOperation]
