"""A user's builder, by the name `file.py:builder` or `module:builder`."""

import contextlib
import importlib
import inspect
import os
import sys
import traceback
from collections.abc import Iterator
from concurrent.futures import CancelledError
from dataclasses import astuple, dataclass
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from brian2 import Quantity, have_same_dimensions

from .. import quantities
from ..circuit.circuit import Circuit
from ..errors import InputError, SimulationError

_PACKAGE = f"{Path(__file__).parents[1]}{os.sep}"
_NOT_THE_USERS = (_PACKAGE, *importlib.__path__, contextlib.__file__, "<")


@dataclass(frozen=True)
class NamedBuilder:
    """A builder that is sent to workers as source, so that they need no copy of the user's file."""

    name: str
    home: str  # a module's name, or a file's path
    attribute: str
    folder: str  # where its imports may also be
    source: bytes | None = None  # of a file

    @classmethod
    def at(cls, address: str, name: str) -> "NamedBuilder":
        home, _, attribute = address.rpartition(":")
        if address.endswith(".py") or not home or not attribute:
            raise InputError(f"{address!r} must name a function too, as in my_timer.py:builder.")
        if not home.endswith(".py") and Path(home).name == home:
            return cls(name, home, attribute, str(Path.cwd()))
        path = Path(home).expanduser().absolute()
        try:
            return cls(name, str(path), attribute, str(path.parent), path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read {home}: {error.strerror}.") from None

    def __post_init__(self) -> None:
        _load(self)

    def __reduce__(self) -> Any:
        return NamedBuilder, astuple(self)

    @property
    def __wrapped__(self) -> Any:
        return _load(self)

    def __call__(self, target: Any, **keywords: Any) -> Circuit:
        for name, argument in inspect.signature(self).parameters.items():
            usual, given = argument.default, keywords.get(name)
            # On the command line it is easy to leave a unit out.
            measured = isinstance(usual, Quantity) and isinstance(given, int | float | Quantity)
            if measured and not have_same_dimensions(given, usual):
                quantities.quantity(name, given, usual)
        with _with_users_line(f"The builder {self.name} failed", defined_at(self)):
            circuit = self.__wrapped__(target, **keywords)
        if not isinstance(circuit, Circuit):
            raise InputError(
                f"The builder {self.name}{defined_at(self)} must return a brian_timing.Circuit, "
                f"and returned {circuit!r}."
            )
        return circuit


def defined_at(builder: Any) -> str:
    code = getattr(inspect.unwrap(builder), "__code__", None)
    return f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""


@cache
def _load(builder: NamedBuilder) -> Any:
    if builder.folder not in sys.path:
        sys.path.append(builder.folder)
    with _with_users_line(f"Importing {builder.name} failed"):
        if builder.source is None:
            module = importlib.import_module(builder.home)
        else:
            # Under a name of its own, so that a file such as time.py replaces no other module.
            name = f"_builder_{Path(builder.home).stem}"
            module = sys.modules[name] = ModuleType(name)
            module.__file__ = builder.home
            exec(compile(builder.source, builder.home, "exec"), vars(module))
    if not hasattr(module, builder.attribute):
        functions = inspect.getmembers(module, inspect.isfunction)
        own = [name for name, each in functions if each.__module__ == module.__name__]
        hint = f" It defines: {', '.join(own)}." if own else ""
        raise InputError(f"{builder.home} has no {builder.attribute!r}.{hint}")
    if not callable(found := getattr(module, builder.attribute)):
        raise InputError(f"{builder.name} must be a function, and is {found!r}.")
    return found


@contextlib.contextmanager
def _with_users_line(what: str, otherwise: str = "") -> Iterator[None]:
    """Put the user's file and line into the message, since the command line shows no traceback."""
    try:
        yield
    except (MemoryError, CancelledError):
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        entered = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
        own = [frame for frame in entered if frame.filename == entered[0].filename]
        place = f" in {own[-1].filename}, line {own[-1].lineno}" if own else otherwise
        ours = isinstance(error, InputError | SimulationError)
        cause = str(error) if ours else f"{type(error).__name__}: {error}"
        raise (type(error) if ours else InputError)(f"{what}{place}: {cause}") from error
