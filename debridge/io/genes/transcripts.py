"""From transcripts to genes, as Soneson, Love and Robinson (2015, F1000Research 4:1521) define it."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from scipy import sparse

from debridge.errors import InputError, counted, listing, warn
from debridge.io.genes.lookup import Lookup, read_lookup
from debridge.io.genes.symbols import symbols_of
from debridge.io.names import vocabulary
from debridge.io.tables.labels import as_text
from debridge.stats.arrays import FloatArray


def sum_to_genes(adata: AnnData, tx2gene: Any, encoding: str | None) -> AnnData:
    """X and the layers are summed, but for ``length``, which is averaged with the layer ``tpm`` as weights."""
    lookup = read_lookup(tx2gene, "tx2gene", encoding)
    transcripts, rows = lookup.find(adata.var_names, "transcripts")
    column = _gene_column(lookup, transcripts)
    of_transcript = np.append(lookup.table[column].to_numpy(), "")[rows]
    mapped = np.flatnonzero(of_transcript != "")
    if not mapped.size:
        raise InputError(f"{lookup.name} gives no gene for any of the transcripts.")
    _report(adata, lookup, lookup.table[[transcripts, column]], of_transcript == "")
    codes, genes = pd.factorize(of_transcript[mapped], sort=True)
    members = sparse.csr_array((np.ones(mapped.size), (codes, mapped)), (genes.size, adata.n_vars))

    def total(values: Any) -> FloatArray:
        return np.array([members @ sample for sample in values])

    layers = {name: total(adata.layers[name]) for name in adata.layers if name not in ("length", None)}
    weighted = total(map(np.multiply, adata.layers["tpm"], adata.layers["length"]))
    layers["length"] = _lengths(weighted, layers["tpm"])
    var = pd.DataFrame(index=pd.Index(genes))
    if (symbols := symbols_of(lookup, [transcripts, column])) is not None:
        named = lookup.table[lookup.table[symbols] != ""].drop_duplicates(column)
        var["symbol"] = as_text(
            pd.Series(named[symbols].to_numpy(), named[column]).reindex(genes, fill_value="")
        )
    return AnnData(total(adata.X), obs=adata.obs, var=var, layers=layers, uns=adata.uns)


def scaled_tpm(adata: AnnData, by_length: bool) -> FloatArray:
    """TPM, times each gene's mean length over the samples if `by_length`, scaled to each sample's total count."""
    values = adata.layers["tpm"] * (adata.layers["length"].mean(axis=0) if by_length else 1)
    totals = values.sum(axis=1, keepdims=True)
    return values * (np.asarray(adata.X).sum(axis=1, keepdims=True) / np.where(totals > 0, totals, 1))


def _lengths(weighted: FloatArray, tpm: FloatArray) -> FloatArray:
    """Where a sample lacks a gene, its length is the geometric mean of the other samples'."""
    seen = weighted > 0
    lengths = np.divide(weighted, tpm, out=np.ones_like(tpm), where=seen)
    typical = np.exp(np.log(lengths).sum(axis=0) / np.maximum(seen.sum(axis=0), 1))
    return np.where(seen, lengths, typical)


def _gene_column(lookup: Lookup, transcripts: str) -> str:
    """The one titled as the genes' ids, else the one after the transcripts, else the one before."""
    titles = list(lookup.table.columns)
    at = titles.index(transcripts)
    others = [
        title for title in titles[at + 1 :] + titles[:at][::-1] if not vocabulary.names_transcripts(title)
    ]
    if not others:
        raise InputError(f"{lookup.name} has no column of genes, only {listing(titles)}.")
    keys = {title: vocabulary.key(title) for title in others}
    column = max(others, key=lambda title: ("gene" in keys[title]) * (1 + ("id" in keys[title])))
    if vocabulary.names_genes(transcripts) and "gene" in vocabulary.key(transcripts):
        raise InputError(
            f"The ids of the data are in the column {listing([transcripts])} of {lookup.name}, so they are genes "
            "already. Give it as annotation_file= for their symbols, and leave out tx2gene=."
        )
    return column


def _report(adata: AnnData, lookup: Lookup, pairs: pd.DataFrame, lost: np.ndarray) -> None:
    listed = pairs[(pairs != "").all(axis=1)].drop_duplicates().iloc[:, 0]
    if len(twice := listed[listed.duplicated()].unique()):
        warn(
            f"{lookup.name} gives several genes for {counted(len(twice), 'transcript')}, such as "
            f"{listing(twice[:3])}. The first is taken."
        )
    if lost.any():
        reads = np.asarray(adata.X).sum(axis=0)
        warn(
            f"Left out {counted(int(lost.sum()), 'transcript')} of {lost.size:,}, with "
            f"{reads[lost].sum() / max(reads.sum(), 1):.1%} of the reads, for which {lookup.name} gives no gene: "
            f"{listing(adata.var_names[lost], 3)}."
        )
