"""Decides whether the pieces saved in a folder belong to the work that is asked for now."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError, listed, notify
from ..models.catalogue import builder_of
from ..models.registry import attachments_of
from ..running.result import FORMAT_VERSION
from . import first_release

FROM_FIRST_RELEASE = "some pieces are from the first release, where a seed may give other trials"
# The second release's source (commit d5b431b) gives this one's trials, with these exceptions.
SECOND_RELEASE = "#99d54698bc2fe86f"
FROM_SECOND_RELEASE = (
    "some pieces are from an earlier release, whose trials differ only for noise that is not drawn "
    "in a shortcut, for recurrent-reward, for sbf-spiking, and for your own builder if it calls "
    "pacemaker_timer without reading='printed'"
)
_listed = partial(listed, most=5, separator="; ")
_OF_THE_WORK = ("builder", "identity", "resumed_despite")


def record_of(grid: Any) -> dict[str, Any]:
    """Make the content of sweep.json or comparison.json, from a `Grid` or a `Comparison`."""
    record = {"format_version": FORMAT_VERSION, **grid.settings()}
    return dict(json.loads(json.dumps(record | {"identity": asdict(grid.identity())})))


def is_from_a_release(saved: Mapping[str, Any]) -> bool:
    """Whether one of the first two releases began the work that has this record."""
    doubts = " ".join(saved.get("resumed_despite", []))
    resumed = FROM_FIRST_RELEASE in doubts or FROM_SECOND_RELEASE in doubts
    return (
        resumed or "identity" not in saved or SECOND_RELEASE in saved["identity"]["parts"].values()
    )


def as_released(model: Any) -> Mapping[str, Any]:
    """The keywords with which a model of ours is still what it was in those releases."""
    builder = builder_of(model.func if isinstance(model, partial) else model)
    attachments = attachments_of(builder)
    return attachments.as_released if attachments else {}


def _differences(saved: Any, asked: Any, name: str = "") -> Iterator[str]:
    if isinstance(saved, dict) and isinstance(asked, dict):
        for key in {**saved, **asked}:
            yield from _differences(saved.get(key), asked.get(key), f"{name}.{key}".lstrip("."))
    elif _without_addresses(saved) != _without_addresses(asked):
        yield f"{name} was {saved!r}, and is now {asked!r}"


def _without_addresses(value: Any) -> Any:
    """Remove the memory address from a function's repr, since it differs in each process."""
    if isinstance(value, list):
        return [_without_addresses(item) for item in value]
    return re.sub(r" at 0x[0-9a-fA-F]+", "", value) if isinstance(value, str) else value


def check_settings(
    folder: Path, saved: Mapping[str, Any], asked: Mapping[str, Any], what: str
) -> None:
    """Refuse other settings, even with `resume_anyway`: they define what each piece holds."""
    then, now = ({k: x[k] for k in x if k not in _OF_THE_WORK} for x in (saved, asked))
    if found := list(_differences(then, now)):
        raise InputError(
            f"{folder} holds a {what} with other settings: {'; '.join(found)}. Use those, or "
            "another folder."
        )


def _changes(saved: Mapping[str, str], asked: Mapping[str, str]) -> Iterator[str]:
    for name in {**saved, **asked}:
        then, now = saved.get(name, "not used"), asked.get(name, "not used")
        if then not in (now, SECOND_RELEASE):
            shown = "#" not in then + now  # a text with # is a hash, which tells the user nothing
            yield f"{name} was {then}, and is now {now}" if shown else f"{name} has changed"


def check_work(
    folder: Path, saved: Mapping[str, Any], asked: Mapping[str, Any], model: Any, go_ahead: bool
) -> list[str]:
    """Refuse to resume if the builder or the library may have changed, unless told to `go_ahead`.

    Returns the doubts that were overruled, in this run and in earlier ones.
    """
    unknown = list(asked["identity"]["unknown"])
    if "identity" in saved:
        changes = list(_changes(saved["identity"]["parts"], asked["identity"]["parts"]))
        release = [FROM_SECOND_RELEASE] * (SECOND_RELEASE in saved["identity"]["parts"].values())
    else:
        changes = list(_differences(saved.get("builder"), asked["builder"], "its record"))
        left_out, release = first_release.left_out(model), [FROM_FIRST_RELEASE]
        unknown += [f"the release that wrote it did not record {name}" for name in left_out]
    remedy = "Use another folder or, if it is the same work, --resume-anyway (resume_anyway=True)."
    if changes and not go_ahead:
        raise InputError(
            f"{folder} holds pieces from before the builder was changed, or what it runs on: "
            f"{_listed(changes)}. {remedy}"
        )
    if unknown and not go_ahead:
        raise InputError(
            f"It cannot be told whether the pieces in {folder} are of the same work: "
            f"{_listed(unknown)}. {remedy}"
        )
    doubts = changes + unknown + release
    if doubts:
        notify(f"Resuming, though {_listed(doubts)}.")
    return list(dict.fromkeys([*saved.get("resumed_despite", []), *doubts]))
