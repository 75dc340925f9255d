"""Formats that cannot be read, each by its name and with the way out of it."""

import re
from pathlib import Path

from ...errors import InputError

_E_DATA_AID = "In E-DataAid, choose File > Export, and Excel or E-Prime text; or give its .txt log."
_PANDAS = "In Python, open it with pandas and call to_csv, or give bt.analyze the DataFrame."
_NWB_TRIALS = "In Python, call trials.to_dataframe(), and give bt.analyze that."
_SAVE_AS = "Export it as CSV from the program that wrote it."
_BY_SUFFIX = {
    r"edat\d?": ("an E-Prime .edat file", _E_DATA_AID),
    r"emrg\d?": ("an E-Prime .emrg file", _E_DATA_AID),
    "psydat": ("a PsychoPy .psydat file, a pickle that could run code", "Give the .csv beside it."),
    "pkl|pickle": ("a Python pickle, which could run code", _PANDAS),
    "dta": ("a Stata file", "In Stata, use export delimited."),
    "sas7bdat|xpt": ("a SAS file", "In SAS, use PROC EXPORT with DBMS=CSV."),
    "por|spv": ("an SPSS portable or output file", "In SPSS, save the data as .sav or CSV."),
    "omv|jasp|numbers|pzfx?|prism": ("a jamovi, JASP, Numbers or Prism file", _SAVE_AS),
    "docx|pdf": ("a document", "Copy its table to a spreadsheet, and save that as CSV."),
    "zip|7z|rar|tar|tgz": ("an archive", "Unpack it, and give the files in it."),
    "np[yz]": ("a NumPy file", "In Python, write it with numpy.savetxt, and give --no-header."),
    "nwb": ("an NWB file", f"{_NWB_TRIALS} For its units, use analyze spikes."),
}
_BY_START = {
    rb"PAR1[\x00-\x1f]|ARROW1\0": ("a Parquet or Feather file", _PANDAS),
    rb"\x80[\x02-\x05]": _BY_SUFFIX["pkl|pickle"],
    rb"\x93NUMPY": _BY_SUFFIX["np[yz]"],
    rb"%PDF-": _BY_SUFFIX["docx|pdf"],
    rb"SQLite format 3": ("an SQLite database", "Export a table with sqlite3 -header -csv."),
    rb"# Created by Octave.*\n# name:|Octave-1": ("in Octave's own format", "Use save -v7."),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", "In R, save it with compress = 'gzip'."),
}


def refuse(path: Path, content: bytes) -> None:
    suffix = path.suffix[1:].lower()
    named = [each for pattern, each in _BY_SUFFIX.items() if re.fullmatch(pattern, suffix)]
    named += [each for pattern, each in _BY_START.items() if re.match(pattern, content)]
    if named:
        what, way_out = named[0]
        raise InputError(f"{path} is {what}, and cannot be read. {way_out}")
