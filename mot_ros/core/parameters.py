"""Parameters as dataclass fields. ROS declarations, `--set`, YAML and docs all derive from them."""

import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from mot_ros.core.errors import InputError, unknown

Self = TypeVar('Self', bound='Parameters')

_BOOLEANS = {'true': True, 'yes': True, 'on': True, 'false': False, 'no': False, 'off': False}


@dataclass(frozen=True)
class Spec:
    """What a parameter accepts. Its type is its default's."""

    default: Any
    description: str
    bounds: tuple[float, float] | None
    choices: tuple[str, ...]
    fixed: bool
    tidy: Callable[[str, Any], Any] | None = None

    @property
    def help(self) -> str:
        return self.description + (f' One of {", ".join(self.choices)}.' if self.choices else '')

    def check(self, name: str, value: Any) -> Any:
        """Return `value` in this parameter's type. Text is parsed, as the command line gives it."""
        if value is None:
            return self.default
        if isinstance(self.default, bool):
            return as_boolean(name, value)
        if isinstance(self.default, tuple):
            return (self.tidy or as_names)(name, value)
        value = (self._text if isinstance(self.default, str) else self._number)(name, value)
        return self.tidy(name, value) if self.tidy else value

    def _text(self, name: str, value: Any) -> str:
        if not isinstance(value, (str, os.PathLike, numbers.Real)):
            raise InputError(f'{name} must be text, not {value!r}')
        if self.choices and value not in self.choices:
            raise unknown(name, str(value), self.choices)
        return str(value)

    def _number(self, name: str, value: Any) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        whole = isinstance(self.default, int)
        if math.isnan(number) or (whole and not number.is_integer()):
            raise InputError(f'{name} must be a {"whole " * whole}number, not {value!r}')
        low, high = self.bounds or (-math.inf, math.inf)
        if not low <= number <= high:
            raise InputError(
                f'{name} must be from {low:g} to {high:g}, not {value}; '
                f'the nearest valid value is {low if number < low else high:g}'
            )
        return int(number) if whole else number


def as_boolean(name: str, value: Any) -> bool:
    if str(value).lower() not in _BOOLEANS:
        raise InputError(f'{name} must be true or false, not {value!r}')
    return _BOOLEANS[str(value).lower()]


def as_names(name: str, value: Any) -> tuple[str, ...]:
    """A list, or text with commas. ROS cannot type an empty list, so [''] stands for one."""
    if isinstance(value, (str, numbers.Real)):
        value = [item.strip(' \'"') for item in str(value).strip('[] ').split(',')]
    items = list(value) if isinstance(value, Iterable) and not isinstance(value, Mapping) else None
    if items is None or any(isinstance(item, (list, Mapping)) for item in items):
        raise InputError(f'{name} must be a plain list, not {value!r:.80}; check the indentation')
    return tuple(entry for item in items if (entry := str(item).strip()))


def parameter(
    default: Any,
    description: str,
    bounds: tuple[float, float] | None = None,
    *,
    choices: tuple[str, ...] = (),
    fixed: bool = False,
    tidy: Callable[[str, Any], Any] | None = None,
) -> Any:
    """Define a parameter. A `fixed` one cannot change while its node is configured.

    `tidy` gets the name and a value, and returns the value in its usual form, or raises.
    """
    spec = Spec(default, description, bounds, choices, fixed, tidy)
    return field(default=default, metadata={'spec': spec})


@dataclass(frozen=True)
class Parameters:
    """A group of parameters that is valid once it exists."""

    def __post_init__(self) -> None:
        for name, spec in self.specs().items():
            object.__setattr__(self, name, spec.check(name, getattr(self, name)))

    @classmethod
    def specs(cls) -> dict[str, Spec]:
        return {entry.name: entry.metadata['spec'] for entry in fields(cls)}

    @classmethod
    def create(cls: type[Self], values: Mapping[str, Any]) -> Self:
        """Build from values that must all belong to this group."""
        for name in values:
            if name not in cls.specs():
                raise unknown('parameter', name, cls.specs())
        return cls(**values)

    @classmethod
    def pick(cls: type[Self], values: Mapping[str, Any]) -> Self:
        """Build from the values that belong to this group, and leave the others."""
        return cls(**{name: values[name] for name in cls.specs() if name in values})
