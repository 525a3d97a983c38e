"""Declares parameter groups to ROS, and validates every change before it is applied."""

import sys
from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node
from rclpy.parameter import Parameter

from mot_ros.configuration.node_table import groups_of
from mot_ros.configuration.section_checks import check_node
from mot_ros.configuration.settings import ROS_OWN, check_names, gather
from mot_ros.core.errors import InputError, unknown
from mot_ros.core.parameters import Spec
from mot_ros.nodes.common.diagnostics.silence import full_name

Values = dict[str, Any]
# A node's options for rclpy. Every given name must reach our check, which can say what was meant.
TAKE_ANY_NAME = {
    'allow_undeclared_parameters': True,
    'automatically_declare_parameters_from_overrides': True,
}


class Declarations:
    """`values` always holds a valid value for each parameter of the node.

    `kind` is the node's row in the table of nodes, and `cli_args` its own ROS arguments. `apply`
    takes changed values or raises, and fixed parameters are refused while `is_configured`.
    """

    def __init__(
        self,
        node: Node,
        kind: str,
        cli_args: Sequence[str],
        apply: Callable[[Values], None],
        is_configured: Callable[[], bool],
    ) -> None:
        self._node, self._kind = node, kind
        self._apply, self._is_configured = apply, is_configured
        given = {name: p.value for name, p in node.get_parameters_by_prefix('').items()}
        for name in [name for name in given if name.split('.')[0] not in ROS_OWN]:
            node.undeclare_parameter(name)
        self._given = gather(given)
        self._specs: dict[str, Spec] = {}
        self._declaring = False
        self.values: Values = {}
        check_names(self._given, groups_of(kind, self._given))
        self.declare()
        name = full_name(node.get_name(), node.get_namespace())
        check_node([*sys.argv, *cli_args], name, self._specs, self.values)
        node.add_on_set_parameters_callback(self._on_set)

    def declare(self) -> None:
        """Declare what the values call for. Another algorithm brings other parameters."""
        groups = groups_of(self._kind, self._given)
        specs = {name: spec for group in groups for name, spec in group.specs().items()}
        values = {name: spec.check(name, self._given.get(name)) for name, spec in specs.items()}
        self._declaring = True
        for name, spec in self._specs.items():
            if specs.get(name) != spec:
                self._node.undeclare_parameter(name)
        for name, spec in specs.items():
            if self._specs.get(name) != spec:
                is_list = isinstance(spec.default, tuple)
                value = (list(values[name]) or ['']) if is_list else values[name]
                self._node.declare_parameter(name, value, _describe(spec), ignore_override=True)
        self._declaring = False
        self._specs, self.values = specs, values

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            own = [p for p in parameters if p.name.split('.')[0] not in ROS_OWN]
            if own and not self._declaring:
                changes = {p.name: self._check(p.name, p.value) for p in own}
                self._apply(self.values | changes)
                self.values, self._given = self.values | changes, self._given | changes
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def _check(self, name: str, value: Any) -> Any:
        if name not in self._specs:
            raise unknown('parameter', name, self._specs)
        spec = self._specs[name]
        value = spec.check(name, value)
        if spec.fixed and self._is_configured() and value != self.values[name]:
            raise InputError(
                f'{name} cannot change while the node is configured; '
                'restart it, or deactivate and clean it up first'
            )
        return value


def _describe(spec: Spec) -> ParameterDescriptor:
    # Dynamic typing, or rclpy refuses 1 for a float and indices for a list of names.
    descriptor = ParameterDescriptor(description=spec.description, dynamic_typing=True)
    constraints = [f'One of {", ".join(spec.choices)}.'] if spec.choices else []
    constraints += ['Fixed while configured.'] if spec.fixed else []
    descriptor.additional_constraints = ' '.join(constraints)
    if spec.bounds and isinstance(spec.default, int):
        low, high = map(int, spec.bounds)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    elif spec.bounds:
        least, most = map(float, spec.bounds)
        descriptor.floating_point_range = [FloatingPointRange(from_value=least, to_value=most)]
    return descriptor
