"""Write tables as CSV that is safe in a spreadsheet, or as Parquet, and read them back exactly."""

import importlib.util
from pathlib import Path
from typing import Any

import pandas as pd

from ..checks import optional_library

# The tables that can have millions of rows, and their columns that are loaded as categories
LONG_TABLES, LABELS = ("spikes", "events", "neuron_events", "rates"), ("group", "event")
PARQUET_FROM = 1_000_000  # rows: about what a spreadsheet opens

# A spreadsheet takes text that starts with one of these for a formula. The apostrophe that
# prevents it is itself escaped, so that reading can undo it.
_RISKY = ("=", "+", "-", "@", "\t", "\r", "'")


def _escaped(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_RISKY) else value


def unescaped(value: Any) -> Any:
    ours = isinstance(value, str) and value.startswith("'") and value[1:].startswith(_RISKY)
    return value[1:] if ours else value


def _kind(column: pd.Series) -> str:
    return {"b": "bool", "i": "int64", "u": "int64", "f": "float64"}.get(column.dtype.kind, "text")


def _mapped(column: pd.Series, change: Any) -> pd.Series:
    changes = {value: change(value) for value in column.dropna().unique()}
    return column.map(changes) if any(k != v for k, v in changes.items()) else column


def write_csv(table: pd.DataFrame, path: Path) -> dict[str, str]:
    """Write a table, and return the types of its columns, which `read_csv` needs."""
    kinds = {str(name): _kind(table[name]) for name in table}
    safe, line_end = table.copy(deep=False), "\n"
    for name in (name for name, kind in kinds.items() if kind == "text"):
        safe[name] = _mapped(table[name], _escaped)
        if any("\r" in str(value) for value in table[name].unique()):
            line_end = "\r\n"  # only then is such a cell put in quotes
    safe.to_csv(path, index=False, header=list(map(_escaped, kinds)), lineterminator=line_end)
    return kinds


def read_csv(path: Path, kinds: dict[str, str]) -> pd.DataFrame:
    table = pd.read_csv(
        path,
        header=0,
        names=list(kinds),
        dtype={name: str if kind == "text" else kind for name, kind in kinds.items()},
        keep_default_na=False,
        na_values=[""],
        float_precision="round_trip",
        skip_blank_lines=False,
    )
    for name in (name for name, kind in kinds.items() if kind == "text"):
        table[name] = _mapped(table[name], unescaped)
    return table


def takes_parquet(name: str, table: pd.DataFrame) -> bool:
    """Whether to save a table as Parquet. Without pyarrow, long tables are slower CSV."""
    is_long = name in LONG_TABLES and len(table) > PARQUET_FROM
    return is_long and importlib.util.find_spec("pyarrow") is not None


def write_table(table: pd.DataFrame, folder: Path, name: str) -> dict[str, str]:
    if not takes_parquet(name, table):
        return write_csv(table, folder / f"{name}.csv")
    table.to_parquet(folder / f"{name}.parquet", index=False)
    return {str(column): _kind(table[column]) for column in table}


def read_table(path: Path, kinds: dict[str, str]) -> pd.DataFrame:
    if path.suffix == ".parquet":
        optional_library("pyarrow", "spikes", f"{path} is a Parquet file, which")
    table = pd.read_parquet(path) if path.suffix == ".parquet" else read_csv(path, kinds)
    if path.stem in LONG_TABLES:
        table = table.astype({name: "category" for name in LABELS if name in table})
    if "neuron" in table and "trial" in table and path.stem in LONG_TABLES:
        table = table.astype({"trial": "int32", "neuron": "int32"})
    return table
