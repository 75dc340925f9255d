"""Read spikes from any source, select those that are wanted, and group their targets."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, listed, notify
from .. import cells, targets
from ..formats.guarded import Format, GuardedReader
from . import nwb, table_files
from .aligned import NEURON, AlignedSpikes
from .options import SpikeOptions
from .simulated import from_result

NWB = Format("NWB", nwb.__name__)
HDF5 = b"\x89HDF\r\n\x1a\n"


def _from_file(path: Path, options: SpikeOptions) -> AlignedSpikes:
    try:
        with open(path, "rb") as file:
            head = file.read(table_files.HEAD_BYTES)
    except IsADirectoryError:
        raise InputError(f"{path} is a folder, and no saved result. NWB must be HDF5.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if not head.strip():
        raise InputError(f"{path} is empty.")
    if HDF5 not in head and path.suffix.lower() != ".nwb":
        return _of_table(table_files.read(path, head, options), options, str(path))
    with closing(GuardedReader()) as guarded:
        return guarded.read(NWB, str(path), b"", options, path.stat().st_size)


def _of_table(spikes: AlignedSpikes, options: SpikeOptions, source: str) -> AlignedSpikes:
    numbers = spikes.trials["trial"]
    if numbers.dtype.kind in "iu":
        by_target = [own for _, own in numbers.groupby(spikes.trials["target_s"])]
        runs = [numbers] if numbers.is_unique else by_target
        gaps = sum(int(np.ptp(run)) + 1 - len(run) for run in runs)
        if 0 < gaps < len(numbers):
            notify(
                f"The trials of {source} skip {gaps} numbers. If those trials had no spike, give "
                "each a row with an empty time, so that it counts."
            )
    for column in NEURON:
        names = pd.Series(spikes.neurons[column].unique())
        if names.dtype.kind not in "iuf":
            alike = names[names.map(cells.plain_name).str.strip(".").duplicated(keep=False)]
            if len(alike):
                notify(
                    f"In {source}, {listed(list(map(repr, alike)))} count as different {column}s."
                )
    return spikes.select(options.where)


def _with_meant_targets(spikes: AlignedSpikes, n_bins: int | None) -> AlignedSpikes:
    """Group jittered targets as in the peak procedure, since a mean rate needs one target."""
    trials = spikes.trials[["target_s"]].assign(trial=np.arange(len(spikes.trials)))
    grouped = targets.grouped(trials, "peak", n_bins)
    if n_bins is None and targets.are_continuous(grouped["target_s"]):
        raise InputError(
            f"The {grouped['target_s'].nunique()} targets are continuous, and a mean rate needs "
            "several trials of one. Group them with --target-bins N."
        )
    if "logged_target_s" not in grouped:
        return spikes
    changed = spikes.trials.assign(**grouped.drop(columns="trial"))
    return replace(spikes, trials=changed).in_order()


def read(source: Any, options: SpikeOptions) -> AlignedSpikes:
    """Read spikes from a result, a DataFrame or a path."""
    if isinstance(source, pd.DataFrame):
        spikes = _of_table(table_files.from_frame(source, options), options, "the table")
    elif isinstance(source, Path):
        spikes = _from_file(source, options)
    elif options.of_layout():
        raise InputError(f"{options.of_layout()[0]} is for a table or an NWB file, not a result.")
    else:
        spikes = from_result(source).select(options.where)
    return _with_meant_targets(spikes, options.target_bins)
