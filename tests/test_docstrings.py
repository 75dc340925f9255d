"""Every public function, class and method has a docstring that explains each of its arguments."""

import dataclasses
import inspect
import re

import docstring_parser

from tools.manual.reference import public_objects


def unexplained(thing):
    """List the arguments that are neither under `Args:` nor named in backticks in the text."""
    text = inspect.getdoc(thing) or ""
    explained = set(re.findall(r"`\**(\w+)[`=]", text))
    listed = docstring_parser.parse(text, docstring_parser.Style.GOOGLE).params
    explained |= {each.arg_name.lstrip("*") for each in listed if each.description}
    if dataclasses.is_dataclass(thing):  # a record may explain its fields by an equation
        explained |= set(re.findall(r"\w+", text))
    is_error = inspect.isclass(thing) and issubclass(thing, Exception)
    takes_arguments = inspect.isfunction(thing) or (inspect.isclass(thing) and not is_error)
    arguments = inspect.signature(thing).parameters if takes_arguments else []
    return [name for name in arguments if name not in {"self", *explained}]


def test_an_argument_that_is_left_out_is_found():
    def press(lever, force, duration, **options):
        """Press `lever` for some duration.

        Args:
            force: How hard to press.
        """

    assert unexplained(press) == ["duration", "options"]


def test_every_public_name_explains_itself_and_its_arguments():
    public, gaps = dict(public_objects()), []
    assert {"brian_timing.Result.save", "brian_timing.theory.stopwatch.cv"} <= public.keys()
    for name, thing in public.items():
        if not inspect.getdoc(thing):
            gaps.append(f"{name} has no docstring")
        elif missing := unexplained(thing):
            gaps.append(f"{name} does not explain {', '.join(missing)}")
    assert not gaps, "\n".join(gaps)
