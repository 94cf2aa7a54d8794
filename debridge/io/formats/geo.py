"""The Gene Expression Omnibus: series matrix files, and DataSets (GDS) in SOFT format."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
from anndata import AnnData

from debridge.errors import InputError, listing, quoted
from debridge.io import limits
from debridge.io.formats.record import File, Format
from debridge.io.options import NOTATION, Options
from debridge.io.tables import labels
from debridge.io.tables.assembly import assemble
from debridge.io.tables.table import Table, read_table
from debridge.io.text.delimited import Text, cells

_SERIES = re.compile(rb'^"?!(Series_|Sample_|series_matrix_table_begin)', re.M)
_SOFT = re.compile(rb'^"?\^(DATABASE|DATASET|SERIES|PLATFORM|SAMPLE|Annotation)\b', re.M)
_START = 4096
_ALWAYS_KEPT = ("title", "source_name")
_MOST_FIELDS = 2000


def _is_soft(file: File) -> bool:
    return _SOFT.search(file.data, 0, _START) is not None


def _is_series_matrix(file: File) -> bool:
    return _SERIES.search(file.data, 0, _START) is not None


def _read_series_matrix(file: File) -> AnnData:
    name, data, options = file.name, file.data, file.options
    about, body = _split(name, data, "series_matrix_table")
    fields = _fields(replace(body, data=about, first_line=1))
    records = body.records()
    if not (next(records, None) and next(records, None)):
        links = [row[1] for row in fields if row[0] == "!Series_supplementary_file" and len(row) > 1]
        files = f": {listing(link.rpartition('/')[2] for link in links)}" if links else ""
        raise InputError(
            f"{name} describes its samples but holds no values, as is usual for sequencing data. The values are in "
            f"the series' supplementary files{files}. Download the table of counts from the series' page at GEO "
            "and read that, with a sample sheet."
        )
    table = _table(body, options)
    adata = assemble(table, 0, [], list(range(1, len(table.names))))
    rows = [row for row in fields if row[0].startswith("!Sample_")]
    accessions = next((row[1:] for row in rows if row[0] == "!Sample_geo_accession"), table.names[1:])
    described = _sample_fields(name, rows, accessions)
    _annotate(adata, name, described, table.names[1:])
    return adata


def _read_soft(file: File) -> AnnData:
    name, data, options = file.name, file.data, file.options
    if not re.search(rb'^"?\^DATASET', data[: 16 * _START], re.M):
        raise InputError(
            f"{name} is a SOFT file of a series, platform or sample, not of a DataSet (GDS). For a series, download "
            "its series matrix file."
        )
    about, body = _split(name, data, "dataset_table")
    table = _table(body, options)
    described: dict[str, dict[str, str]] = defaultdict(dict)
    subsets: list[dict[str, str]] = [{}]
    for line in about.decode().split("\n"):
        line = line.strip()
        # SOFT quotes nothing, but a spreadsheet that saved the file may have quoted whole lines.
        line = line.strip('"').replace('""', '"') if line.startswith('"') else line
        key, _, value = map(str.strip, line.partition("="))
        if key.startswith("^"):
            subsets.append({})
        elif key.startswith("!subset_"):
            subsets[-1][key.removeprefix("!subset_")] = value
        elif key.startswith("#GSM"):
            described["title"][key[1:]] = value.partition(": ")[2].partition("; src:")[0]
    for subset in subsets:
        for sample in filter(None, map(str.strip, subset.get("sample_id", "").split(","))):
            _add(described[subset.get("type") or "subset"], sample, subset.get("description", ""))
    # The "full" download has columns about the genes after the samples.
    measured = [at for at, title in enumerate(table.names) if at and re.fullmatch(r"GSM\d+", title, re.I)]
    if not measured:
        raise InputError(f"The table in {name} has no column of a sample (GSM...).")
    adata = assemble(table, 0, sorted(set(range(1, len(table.names))) - set(measured)), measured)
    _annotate(adata, name, described, [table.names[at] for at in measured])
    return adata


def _split(name: str, data: bytes, marker: str) -> tuple[bytes, Text]:
    """What comes before the table, and the table."""
    begin, end = data.find(f"!{marker}_begin".encode()), data.rfind(f"!{marker}_end".encode())
    if begin < 0 or end < begin:
        raise InputError(
            f"{name} is cut short: it lacks the line !{marker}_{'begin' if begin < 0 else 'end'}. Download it again."
        )
    limits.check_lines(name, data)
    start = data.find(b"\n", begin) + 1
    table = data[start : data.rfind(b"\n", 0, end) + 1]
    return data[: data.rfind(b"\n", 0, begin) + 1], Text.of(
        name, table, None, data.count(b"\n", 0, start) + 1
    )


def _fields(about: Text) -> list[list[str]]:
    """GEO puts every cell in quotes and does not escape those inside. A program that saves the file again does."""
    rows = [line.rstrip().partition("\t") for line in about.data.decode().split("\n") if line.startswith("!")]
    of_samples = [rest for field, _, rest in rows if field.startswith("!Sample_")]
    if not of_samples or not all(rest.startswith('"') for rest in of_samples if rest):
        return [cells(record) for _, record in about.records()]
    fields = []
    for field, _, rest in rows:
        parts = rest.split("\t")
        # Only a cell that holds a tab starts with a quote and does not end with one.
        if any(part.startswith('"') and not part[1:].endswith('"') for part in parts):
            parts = re.split(r'(?<=")\t(?=")', rest)
        fields.append([field, *(re.sub(r'^"(.*)"$', r"\1", part).strip() for part in parts)])
    return fields


def _table(body: Text, options: Options) -> Table:
    header_row, _ = next(body.records(), (body.first_line, b""))
    table = read_table(body, replace(options, header_row=header_row), label_rows=0, ragged=True)
    if len(table.names) < 2:
        raise InputError(f"The table in {body.name} has no samples.")
    return table


def _sample_fields(name: str, rows: list[list[str]], samples: list[str]) -> dict[str, dict[str, str]]:
    """Characteristics are read cell by cell, since one row can hold different ones for different samples."""
    traits: dict[str, dict[str, str]] = defaultdict(dict)
    others: dict[str, dict[str, str]] = defaultdict(dict)
    for row in rows:
        field = row[0].removeprefix("!Sample_").removesuffix("_ch1")
        if any(row[1 + len(samples) :]):
            raise InputError(f"The line {quoted(row[0])} of {name} has more cells than there are samples.")
        for sample, cell in zip(samples, row[1:], strict=False):
            key, colon, value = cell.partition(":")
            if field.startswith("characteristics") and colon and key.strip():
                _add(traits[key.strip() + field.removeprefix("characteristics")], sample, value.strip())
            elif cell and field != "geo_accession":
                _add(others[field], sample, cell)
    first = {field: others.pop(field) for field in _ALWAYS_KEPT if field in others}
    varying = {field: values for field, values in others.items() if len(set(values.values())) > 1}
    return first | traits | {field: values for field, values in varying.items() if field not in traits}


def _add(values: dict[str, str], sample: str, value: str) -> None:
    values[sample] = f"{values[sample]}; {value}"[:2000] if sample in values else value


def _annotate(adata: AnnData, name: str, described: dict[str, dict[str, str]], samples: list[str]) -> None:
    limits.check(name, len(described), _MOST_FIELDS, "fields about its samples")
    columns: list[tuple[str, np.ndarray]] = [
        (field, labels.typed(field, [values.get(sample, "") for sample in samples]))
        for field, values in described.items()
    ]
    adata.obs = labels.frame(columns, adata.obs_names)


SOFT = Format("a GEO SOFT file", _is_soft, _read_soft, NOTATION)
SERIES_MATRIX = Format("a GEO series matrix", _is_series_matrix, _read_series_matrix, NOTATION)
