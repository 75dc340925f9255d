"""Checks that a run ends in exactly the same state when it is repeated, split or restored."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from brian2 import seed

from ..engine.brian import process, run_spec
from ..errors import InputError, listed, reason
from .subject import ANIMAL, OTHER_ANIMAL, Findings, Harness, Note, State, Subject, differences

STEPS_ON_NUMPY = 60
NAME = "checked"


def _on_each_engine(subject: Subject) -> Iterator[tuple[Subject, float, str]]:
    """Yield the subject for each engine, with a length of run and words that name the engine.

    Brian's runtime draws its noise differently, so we check it too, but briefly as it is slow.
    """
    length = subject.time(1.5)
    yield subject, length, ""
    if subject.compiled:
        yield subject.on_numpy(), min(length, STEPS_ON_NUMPY * subject.step), " on Brian's runtime"


def _after(subject: Subject, *lengths: float) -> State:
    with subject.scope():
        harness = Harness(subject.build())
        seed(1)
        for length in lengths:
            harness.run(length)
        return harness.state()


def _share(subject: Subject, length: float, share: float) -> float:
    return round(share * length / subject.step) * subject.step


def seeded_and_split(subject: Subject) -> Findings:
    for each, length, where in _on_each_engine(subject):
        whole = _after(each, length)
        early, late = _share(each, length, 0.2), _share(each, length, 0.7)
        if not (found := differences(whole, _after(each, early, late - early, length - late))):
            continue
        if unseeded := differences(whole, _after(each, length)):
            yield (
                f"Built and run twice after the same brian2.seed{where}, it ends in two states "
                f"({listed(unseeded)}). Draw with Brian's rand() and randn(), or from numpy.random."
            )
        else:
            yield (
                f"A run in three parts{where} ends in another state than a whole one "
                f"({listed(found)}). Something is drawn or put back at the start of each run()."
            )
        return


def restored(subject: Subject) -> Findings:
    with tempfile.TemporaryDirectory() as folder:
        stored = []
        for number, (each, length, where) in enumerate(_on_each_engine(subject)):
            path, early = str(Path(folder, str(number))), _share(each, length, 0.4)
            with each.scope():
                harness = _named(each, ANIMAL)
                seed(1)
                harness.run(early)
                harness.network.store(filename=path)
                harness.run(length - early)
                expected = harness.state()
                problem = _compare(expected, _go_on(harness, path, length - early))
                if problem:
                    yield f"After restore(){where}, {problem}"
                    return
                # Build a twin while the first still exists, as a notebook does. This needs a
                # builder that takes `name`, or the twin's objects would be named differently.
                if harness.circuit.name == NAME:
                    twin = _named(each, OTHER_ANIMAL)
                    if problem := _compare(expected, _go_on(twin, path, length - early)):
                        yield f"Built again under the same name and restored from a file, {problem}"
                        return
            stored.append((expected, (each, path, length - early)))
        yield from _in_another_process(stored)


def _named(subject: Subject, animal: int) -> Harness:
    return Harness(subject.try_build("name", NAME, animal) or subject.build(animal))


def _go_on(harness: Harness, path: str, length: float) -> State | str:
    try:
        harness.network.restore(filename=path, restore_random_state=True)
    except KeyError as error:
        return reason(error)
    harness.run(length)
    return harness.state()


def _compare(expected: State, found: State | str) -> str | None:
    if isinstance(found, str):
        return (
            f"it does not fit the stored state ({found}). Name each part and each clock after the "
            "circuit's `name`, with no trailing *."
        )
    if different := differences(expected, found):
        return (
            f"it goes on differently ({listed(different)}). Brian stores variables alone: keep in "
            "them all that changes, and all that is drawn at the build."
        )
    return None


def _in_another_process(stored: list[tuple[State, tuple[Subject, str, float]]]) -> Findings:
    call = partial(_restore_all, [job for _, job in stored], run_spec.Settings.of_caller())
    try:
        process.pickled(call)
    except InputError as error:
        yield Note(f"Restoring in another process was not tried. {error}")
        return
    for (expected, _), found in zip(stored, process.in_child(call, 0), strict=True):
        if problem := _compare(expected, found):
            yield f"Restored from a file in another process, {problem}"
            return


def _restore_all(
    jobs: list[tuple[Subject, str, float]], settings: run_spec.Settings
) -> list[State | str]:
    settings.apply()
    found = []
    for subject, path, length in jobs:
        with subject.scope():
            found.append(_go_on(_named(subject, OTHER_ANIMAL), path, length))
    return found
