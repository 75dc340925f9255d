"""Read R's .rds and .rda files with rdata, which parses them without running any code."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...checks import optional_library
from ..columns import WantedColumns
from ..table import Table, as_column
from . import variables
from .nested import Unreadable

_CODE = Unreadable(
    "R code, or an object that holds some", "Save the data frame alone, with saveRDS."
)
_SECONDS_PER = {"secs": 1, "mins": 60, "hours": 3600, "days": 86_400, "weeks": 604_800}


def _difftime(values: Any, attributes: Any) -> np.ndarray:
    numbers = np.ma.filled(np.ma.asarray(values, float), np.nan)
    seconds = numbers * _SECONDS_PER[attributes["units"][0]]
    return as_column(["" if np.isnan(each) else f"{each!r} s" for each in seconds.tolist()])


def _vector(values: Any) -> Any:
    array = np.ma.asarray(values)
    if array.dtype.kind in "iuf":
        return array.astype(float).filled(np.nan) if np.ma.is_masked(array) else array.data
    if array.dtype.kind not in "bUO":
        return Unreadable("an R vector of neither numbers nor text")
    flat = array.ravel().tolist()  # a masked value becomes None
    cells = ["" if each is None or each is pd.NA else _value(each) for each in flat]
    return as_column(cells).reshape(array.shape)


def _value(value: Any) -> Any:
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, pd.DataFrame):
        return {str(name): _value(column.array) for name, column in value.items()}
    if isinstance(value, dict):
        return {str(name): _value(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(_value, value))
    if isinstance(value, pd.Series | pd.api.extensions.ExtensionArray):
        if pd.api.types.is_float_dtype(value):
            return value.to_numpy(float, na_value=np.nan)
        return _vector(value.astype(object))
    if hasattr(value, "dims"):  # a matrix with names
        if value.ndim == 2 and value.dims[1] in value.coords:
            names = value.coords[value.dims[1]].values
            return {str(name): _vector(value.values[:, k]) for k, name in enumerate(names)}
        value = value.values
    if isinstance(value, np.ndarray):
        vector = _vector(value)
        return vector.item() if value.size == 1 and isinstance(vector, np.ndarray) else vector
    return np.empty(0) if value is None else _CODE


def _saved_objects(pairs: Any) -> Iterator[tuple[str, Any]]:
    """Yield the names and objects of an .rda file, which stores them as a linked list."""
    while pairs.info.type.name == "LIST":
        symbol = pairs.tag.referenced_object or pairs.tag
        saved, pairs = pairs.value
        yield symbol.value.value.decode(errors="replace"), saved


def read(source: str, content: bytes, wanted: WantedColumns) -> Table:
    rdata = optional_library("rdata", "files", f"{source} is an R file, which")
    constructors = {**rdata.conversion.DEFAULT_CLASS_MAP, "difftime": _difftime}

    def converted(saved: Any) -> Any:
        encoding = parsed.extra.encoding or "utf-8"
        try:
            return _value(rdata.conversion.convert(saved, constructors, default_encoding=encoding))
        except (AssertionError, NotImplementedError):  # so that a workspace's data are still read
            return _CODE

    with warnings.catch_warnings(action="ignore"):  # rdata warns of each class that it lacks
        parsed = rdata.parser.parse_data(content)
        if content.startswith(b"RD"):
            root = {name: converted(saved) for name, saved in _saved_objects(parsed.object)}
        else:
            root = converted(parsed.object)
    return variables.table(source, root, wanted)
