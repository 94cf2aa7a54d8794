"""The library's messages in R's words. Whatever stands in quotes is the user's own, and stays as it is."""

from __future__ import annotations

import re

from debridge.tl.support import registry

_QUOTED = re.compile(r"""(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")""")
_NAME = "\0\\d+\0"
"""What stands for a quoted name while the rest is reworded."""
_FUNCTIONS = "|".join(registry.names("paper", "front_end", "baseline"))
_TABLES = {
    "ExpressionSet": ("pData", "fData", "notes"),
    "matrix": ("the samples' annotation", "the genes' annotation", "notes"),
}
_PHRASES = (
    (rf"obs\[({_NAME})\]\.astype\({_NAME}\)", r"factor() on column \1"),
    (rf"\b(?:obs|var)\[({_NAME})\]", r"column \1"),
    (rf"(?:debridge\.)?\btl\.({_FUNCTIONS})\b", r"de_\1"),
    (r"(?:debridge\.)?\bpp\.(?:prepare|log_cpm|log2|filter_genes|normalize)\b", "de_prepare"),
    (r"(?:debridge\.)?\bbm\.compare\b", "de_compare"),
    (r"`?(?<!debridge\.)\bget\.design\b`?", "the model matrix"),
    (r"(?:debridge\.)?\b((?:tl|pp|pl|bm|get)\.\w+)", r"Python's debridge.\1"),
    (r" `*\.raw`* is never used\.", ""),
    (r"\badata\.layers\b", "the assays"),
    (
        r"\b(?:adata(?:\.X)?|(?<=in )X|(?<=of )X(?=\.)|X(?= (?:is|already|would|goes|holds|has|looks)\b))\b",
        "x",
    ),
    (r"\bsamples x genes\b", "genes x samples"),
    (r"\bLayer\b", "Assay"),
    (r"\b(?:(?<=[Tt]he )|(?<=in )|(?<=No )|(?<=this ))layer\b", "assay"),
    (r"\b([Aa]) layer\b", r"\1n assay"),
    (r"\bAnnData\b", "ExpressionSet or SummarizedExperiment"),
    (r"\b(?:dict|mapping)\b", "named list"),
    (r"\b(?:[Aa] )?categorical or boolean\b", "a factor or logical"),
    (r"\b(?<=it )categorical\b", "a factor"),
    (r"\b(?:True|False)\b", lambda match: match[0].upper()),
    (r"(?<==)None\b|\bNone(?= (?:means|takes|follows|leaves))", "NULL"),
    (r"\bNaN\b", "NA"),
    (rf"\{{({_NAME}): ({_NAME})\}}", r"list(\1 = \2)"),
    (r"(?<=\w)=[(\[]([^()\[\]]*)[)\]]", r"=c(\1)"),
    (r"(?<=\w)=(?=[\w\0])", " = "),
)


def in_r_words(message: str, kind: str) -> str:
    """`kind` is the class of the user's container, or "matrix"."""
    names: list[str] = []

    def hide(match: re.Match[str]) -> str:
        names.append(match[0])
        return f"\0{len(names) - 1}\0"

    text = _QUOTED.sub(hide, message)
    for pattern, new in _PHRASES:
        text = re.sub(pattern, new, text)  # type: ignore[call-overload]
    tables = dict(
        zip(("obs", "var", "uns"), _TABLES.get(kind, ("colData", "rowData", "metadata")), strict=True)
    )
    if kind == "matrix":
        text = re.sub(r"\b([Aa])n? (?:obs|var) column", r"\1 column", text)
        text = re.sub(r"\b(?:obs|var) column", "column", text)
    text = re.sub(r"\b([Aa])n(?= `*obs)", r"\1", text)
    text = re.sub(r"\b(obs|var|uns)\b", lambda match: tables[match[0]], text)
    return re.sub(_NAME, lambda match: names[int(match[0][1:-1])], text)
