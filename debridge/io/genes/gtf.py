"""The transcripts and genes of a GTF or GFF3 file."""

from __future__ import annotations

import re

import pandas as pd

from debridge.errors import InputError
from debridge.io import limits
from debridge.io.text.source import Source

_FEATURE = re.compile(rb"^[^\t\n#]+\t[^\t\n]*\t[^\t\n]+\t\d+\t\d+\t[^\t\n]*\t[-+.?]\t[.012]\t", re.M)
_FIELD = re.compile(rb'(?:^|;) *(transcript_id|gene_id|gene_name|gene|ID|Parent|Name)[ =]"?([^";\r\n]*)')
_KIND_OF_ID = re.compile(r"^(gene|transcript):")


def is_gtf(source: Source) -> bool:
    return source.kind == "text" and _FEATURE.search(source.start(None)) is not None


def read_gtf(source: Source) -> pd.DataFrame:
    """A row for each transcript, and for each gene that has none. These files are large, so it reads by line."""
    genes: dict[str, str] = {}
    symbols: dict[str, str] = {}
    known, size = b"\0", 0
    with source.stream() as file:
        while line := file.readline(limits.LINE_BYTES):
            size += len(line)
            if size > limits.GTF_BYTES:
                limits.check(source.name, size, limits.GTF_BYTES, "bytes once unpacked")
            # Most lines are the exons of the transcript before them.
            if known in line or line.startswith(b"#") or line.count(b"\t") < 8:
                continue
            parts = line.split(b"\t", 8)
            fields = {
                name.decode(): value.decode(errors="replace") for name, value in _FIELD.findall(parts[8])
            }
            transcript, gene, symbol = _meaning(parts[2], fields)
            if gene and symbol:
                symbols.setdefault(gene, symbol)
            if gene and transcript:
                genes.setdefault(transcript, gene)
                known = f'transcript_id "{transcript}"'.encode()
    rows = [*genes.items(), *(("", gene) for gene in symbols.keys() - set(genes.values()))]
    if not rows:
        raise InputError(f"{source.name} names no genes: none of its lines has a gene_id.")
    table = pd.DataFrame(rows, columns=["transcript_id", "gene_id"], dtype=object)
    return table.assign(gene_name=[symbols.get(gene, "") for gene in table["gene_id"]])


def _meaning(feature: bytes, fields: dict[str, str]) -> tuple[str, str, str]:
    """The transcript, gene and symbol of a line. GFF3 may give them only as ID, Parent and Name."""
    own, parent = (_KIND_OF_ID.sub("", fields.get(name, "")) for name in ("ID", "Parent"))
    symbol = fields.get("gene_name") or fields.get("gene", "")
    if feature.endswith(b"gene"):
        return "", fields.get("gene_id", own), symbol or fields.get("Name", "")
    if feature.endswith((b"RNA", b"transcript")):
        return fields.get("transcript_id", own), fields.get("gene_id", parent), symbol
    return fields.get("transcript_id", ""), fields.get("gene_id", ""), symbol
