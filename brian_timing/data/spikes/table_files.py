"""Read a table with one row per spike, from text, Parquet or a DataFrame.

pandas parses the text, because our reader of behavioural data is too slow for ten million rows.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...checks import optional_library
from ...errors import InputError, notify
from .. import cells
from ..formats import delimited, grid, text
from . import aligned
from .aligned import AlignedSpikes
from .options import SpikeOptions, named

HEAD_BYTES = 200_000
PARTS = ("target", "trial", "neuron", "time")


def _columns(header: list[str], options: SpikeOptions, source: str) -> dict[str, str]:
    """Return the heading for each role, and for each column named in `where`."""
    if options.cue_column:
        raise InputError("--cue-column is for NWB files. In a table, times count from the cue.")
    parts = PARTS[1:] if options.target else PARTS
    found = {part: options.require(part, header, source) for part in parts}
    others = {"group": options.find("group", header)} | {k: named(k, header) for k in options.where}
    headings = {name: heading for name, heading in others.items() if heading} | found
    if twice := [name for name in headings.values() if header.count(name) > 1]:
        raise InputError(f"Two columns of {source} are named {twice[0]!r}. Rename one.")
    return headings


def _numbers(column: pd.Series, decimal: str, source: str) -> pd.Series:
    if column.dtype.kind in "iuf":
        return column
    read = cells.per_value(column, lambda cell: cells.number(cells.as_text(cell), decimal))
    if (faulty := np.equal(read, None)).any():  # type: ignore[call-overload]
        row = column.index[faulty.argmax()]
        raise InputError(
            f"{source}, row {row}, column {column.name!r}: {str(column[row])[:60]!r} is no number."
        )
    return pd.Series(read.astype(float), column.index)


def _renamed(
    frame: pd.DataFrame,
    headings: dict[str, str],
    options: SpikeOptions,
    source: str,
    decimal: str = ".",
) -> pd.DataFrame:
    """Give the columns our own names, and convert the times to seconds."""
    columns: dict[str, Any] = {"target_s": options.target}
    for part, heading in headings.items():
        if part in ("target", "time"):
            values = _numbers(frame[heading], decimal, source)
            columns[f"{part}_s"] = values * options.seconds_per(part, heading)
        elif part not in ("target_s", "time_s"):
            columns[part] = frame[heading]
    return pd.DataFrame(columns, copy=False)


def _from_chunks(
    chunks: Iterable[pd.DataFrame], headings: dict[str, str], source: str
) -> AlignedSpikes:
    return aligned.from_chunks(chunks, [name for name in headings if name not in PARTS], source)


def from_frame(frame: pd.DataFrame, options: SpikeOptions) -> AlignedSpikes:
    source = "the table"
    frame = frame.rename(columns=str).set_axis(pd.RangeIndex(1, len(frame) + 1))
    headings = _columns(list(frame), options, source)
    chunks = (_renamed(chunk, headings, options, source) for chunk in aligned.in_chunks(frame))
    return _from_chunks(chunks, headings, source)


def _read_parquet(path: Path, options: SpikeOptions) -> AlignedSpikes:
    optional_library("pyarrow", "spikes", f"{path} is a Parquet file, which")
    from pyarrow.parquet import ParquetFile

    def chunks(file: Any) -> Iterator[pd.DataFrame]:
        first = 1
        for batch in file.iter_batches(aligned.ROWS_AT_ONCE, columns=list(set(headings.values()))):
            chunk = batch.to_pandas(ignore_metadata=True).set_axis(
                pd.RangeIndex(first, first + len(batch))
            )
            first += len(chunk)
            yield _renamed(chunk, headings, options, str(path))

    with ParquetFile(path) as file:
        headings = _columns(file.schema_arrow.names, options, str(path))
        return _from_chunks(chunks(file), headings, str(path))


def _find_header(head: delimited.Head, options: SpikeOptions) -> grid.Header:
    """Return the first of the rows that name the most of the wanted columns."""
    headers = [[cell.strip() for cell in row] for row in head] or [[]]
    n_found = [sum(options.find(part, each) is not None for part in PARTS) for each in headers]
    row = max(range(len(headers)), key=lambda k: (n_found[k], len(headers[k]) > 1))
    return grid.Header((n_found[row], -row), row, headers[row])


def _read_text(path: Path, head: bytes, options: SpikeOptions) -> AlignedSpikes:
    # The head may end within a character, so the last few bytes only serve to complete one.
    encoding = text.encoding_of(path, head, options.encoding, HEAD_BYTES - 4)
    opening = text.decode(path, head, encoding, "ignore")
    delimiter, start, first_rows = delimited.sniff(opening, lambda h: _find_header(h, options))
    source, line, header = str(path), start.row, start.names
    below = first_rows[line + 1 : -1]  # the last one may be cut short
    headings = _columns(header, options, source)
    timed = [header.index(headings[part]) for part in ("target", "time") if part in headings]
    sample = [row[k] for row in below for k in timed if k < len(row)]
    decimal = options.decimal or cells.decimal_mark(source, sample, delimiter)

    def tidied(chunk: pd.DataFrame) -> pd.DataFrame:
        chunk.index += line + 2
        if (overfull := chunk.pop(len(header)).notna()).any():
            raise InputError(f"{path}, row {overfull.idxmax()}: more cells than the header has.")
        chunk = chunk.set_axis(header, axis=1)[list(set(headings.values()))]
        return _renamed(_without_other_rows(chunk, source), headings, options, source, decimal)

    with pd.read_csv(
        path,
        sep=delimiter,
        header=None,
        names=range(len(header) + 1),  # one more, which a row with too many cells would fill
        skiprows=line + 1,
        skipinitialspace=delimiter != "\t",
        decimal=decimal if decimal != delimiter else ".",
        encoding=encoding,
        keep_default_na=False,
        na_values=[""],
        skip_blank_lines=False,
        index_col=False,
        compression=None,
        low_memory=False,
        chunksize=aligned.ROWS_AT_ONCE // max(len(header) // 5, 1),
    ) as chunks:
        return _from_chunks(map(tidied, chunks), headings, source)


def _without_other_rows(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    """Drop blank rows, and the repeated headers of files that were joined."""
    is_blank = frame.isna().sum(axis=1) >= frame.shape[1] - 1
    is_blank[is_blank] = frame[is_blank].map(cells.is_missing).all(axis=1).astype(bool)
    if all(frame[name].dtype.kind not in "iuf" for name in frame):
        if (is_header := (frame == list(frame)).all(axis=1)).any():
            notify(f"Left out of {source}: {is_header.sum()} repeated header rows.")
        is_blank |= is_header
    return frame[~is_blank] if is_blank.any() else frame


def read(path: Path, head: bytes, options: SpikeOptions) -> AlignedSpikes:
    try:
        if head.startswith(b"PAR1"):
            return _read_parquet(path, options)
        return _read_text(path, head, options)
    except InputError:
        raise
    except UnicodeError as error:
        raise InputError(f"{path} cannot be decoded ({error}). Give its encoding.") from error
    except (ValueError, OSError) as error:
        raise InputError(f"{path} is damaged, or not a well-formed table: {error}") from error
