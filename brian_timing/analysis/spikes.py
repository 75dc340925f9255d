"""Run every measure of timing on real or simulated spikes."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import checks
from ..data.layout import FileLayout, SpikeOptions, as_list, checked_where, flag
from ..data.spikes import sources
from ..data.spikes.aligned import NEURON
from ..errors import InputError, collecting_notices, notify
from ..readout.activity.population import decode_time, principal_components
from ..readout.activity.profiles import BINS, SHUFFLES, Profiles, cue_rates, sorted_by_peak
from ..readout.activity.single_neurons import (
    field_growth,
    ramp_exponents,
    ramps,
    scaling_indices,
    time_fields,
)
from ..running.result import Result, load
from .reading import SETTINGS, in_seconds

TIMES = ("target", "before", "after", "bin")
OWN_SETTINGS = {"bin": None, "shuffles": SHUFFLES, "seed": 0}
MOST_ROWS_DRAWN = 500
Tables = dict[str, pd.DataFrame]


def _options(options: Mapping[str, Any]) -> tuple[SpikeOptions, dict[str, Any]]:
    known = [*vars(SpikeOptions()), *OWN_SETTINGS]
    given = {k: v for k, v in options.items() if v is not None and v is not False}
    given = {k: v for k, v in given.items() if not (isinstance(v, list | dict) and not v)}
    for name in given.keys() - known:
        if name in (*vars(FileLayout()), *SETTINGS):
            raise InputError(f"{flag(name)} does not apply to spikes.")
    checks.known_names(options.keys() - {*vars(FileLayout()), *SETTINGS}, known, "option")
    given["where"] = checked_where(given.get("where", {}))
    for name, value in given.items():
        if name.endswith("_column"):
            given[name] = " ".join(map(str, as_list(value)))
        elif name in TIMES:
            given[name] = in_seconds(name, value)
    settings = {name: given.pop(name, default) for name, default in OWN_SETTINGS.items()}
    return SpikeOptions(**given), settings


def _opened(source: Any, options: SpikeOptions) -> Any:
    """Load the saved result that a path belongs to, if any, since it lists silent neurons."""
    if isinstance(source, Result | pd.DataFrame):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give files, a DataFrame or a Result; got {type(source).__name__}.")
    path = Path(source)
    if (path / "run.json").is_file():
        return load(path)
    if path.name in ("spikes.csv", "spikes.parquet") and path.is_file() and not options.of_layout():
        with suppress(InputError):
            result = load(path.parent)
            if "spikes" in result.tables:
                return result
    return path


def _counts(profiles: Profiles) -> tuple[pd.DataFrame, pd.DataFrame, np.ndarray]:
    """Count the spikes from the cue to the target: by trial, by target and by neuron."""
    each = [profiles.counts(k, 1)[:, 0] for k in range(len(profiles.targets))]
    trials = profiles.spikes.trials.drop(columns="until_s", errors="ignore")
    summary = {
        "target_s": profiles.targets,
        "n": profiles.n_trials,
        "n_empty": [int((~counts.any(axis=1)).sum()) for counts in each],
        "n_neurons": len(profiles.neurons),
        "n_silent": [int((~counts.any(axis=0)).sum()) for counts in each],
        "rate_hz": np.array([counts.mean() for counts in each]) / profiles.targets,
        "n_timed": profiles.timed.sum(axis=1),
    }
    whole = np.concatenate(each)
    return trials.assign(n_spikes=whole.sum(axis=1)), pd.DataFrame(summary), whole.sum(axis=0)


def _tables(profiles: Profiles, options: SpikeOptions, bin: float | None) -> Tables:
    rates = cue_rates(profiles, bin=bin, before=options.before, after=options.after)
    trials, summary, n_spikes = _counts(profiles)
    if not n_spikes.any():
        notify("No spike falls between a cue and its target. Do the times count from the cue?")
    fields, slopes, decoded = time_fields(profiles), ramps(profiles), decode_time(profiles)
    components = principal_components(profiles)

    at_the_longest = fields[fields["target_s"] == profiles.targets[-1]].drop(columns="target_s")
    neurons = scaling_indices(profiles).merge(at_the_longest, on=NEURON)
    neurons = neurons.join(ramp_exponents(slopes).rename("ramp_exponent"), on=NEURON)
    neurons.insert(2, "n_spikes", n_spikes)

    errors = decoded.groupby("target_s")[["error_s", "chance_error_s", "p"]].mean()
    errors = errors.rename(columns={"error_s": "decoding_error_s", "p": "decoding_p"})
    n_ramps = slopes.groupby("target_s")["is_ramp"].sum().rename("n_ramps")
    summary = summary.merge(field_growth(fields)).join(n_ramps, on="target_s")

    medians = ["scaling_index", "shuffled_index", "absolute_index", "ramp_exponent"]
    population = {"n": len(neurons), "n_scaling": int(neurons["scales"].sum())}
    population |= {name: neurons[name].dropna().median() for name in medians}
    population["n_components"] = components.query("above_chance")["component"].nunique()
    return {
        "trials": trials,
        "summary": summary.join(errors, on="target_s"),
        "neurons": neurons,
        "population": pd.DataFrame([population]),
        "fields": fields,
        "ramps": slopes,
        "decoding": decoded,
        "components": components,
        "rates": rates,
    }


def analyze_spikes(data: Any, given: Mapping[str, Any]) -> Result:
    """Analyse each source as a population of its own. The column `file` tells them apart."""
    options, settings = _options(given)
    several = list(data) if isinstance(data, list | tuple) else [data]
    is_path = [isinstance(each, str | os.PathLike) for each in several]
    names = [str(each) if is_path[k] else f"table {k + 1}" for k, each in enumerate(several)]
    if not names or len(set(names)) < len(names):
        raise InputError("Give at least one file of spikes, and each only once.")
    found, arrays = [], []
    with collecting_notices() as notices:
        for name, source in zip(names, several, strict=True):
            spikes = sources.read(_opened(source, options), options)
            profiles = Profiles(spikes, settings["shuffles"], settings["seed"])
            tables = _tables(profiles, options, settings["bin"])
            for table in tables.values() if len(several) > 1 else ():
                table.insert(0, "file", name)
            found.append(tables)
            for k, target in enumerate(profiles.targets):
                rates = sorted_by_peak(profiles, k, BINS, target, MOST_ROWS_DRAWN)
                arrays.append({"sorted_rates": rates})
    for notice in notices:
        notify(notice)
    tables = {name: pd.concat([each[name] for each in found], ignore_index=True) for name in tables}
    changed = {k: v for k, v in vars(options).items() if v != vars(SpikeOptions())[k]}
    changed["where"] = {name: list(map(str, values)) for name, values in options.where.items()}
    run = {"kind": "spikes", "sources": names, "options": changed, "notices": notices, **settings}
    return Result(tables.pop("trials"), tables.pop("summary"), run, tables, arrays)
