"""One HTML file that shows the stored results and works offline."""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib import resources

import jinja2
from anndata import AnnData

from debridge import bm, get, store
from debridge.errors import InputError, as_tuple
from debridge.files import atomic_path
from debridge.report import figures, prose, tables

__all__ = ["write"]


def write(
    adata: AnnData,
    path: str | os.PathLike[str],
    *,
    keys: Sequence[str] | None = None,
    validation: bm.Validation | None = None,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    title: str | None = None,
) -> None:
    """Write the report of the results `keys`, by default all, to `path`.

    `validation` is a result of `bm.validate`, `notes` are sentences on how the data were prepared, and `warnings`
    are shown with the methods' own.
    """
    results = {key: store.read(adata, key) for key in as_tuple(keys) or get.keys(adata)}
    if not results:
        raise InputError("The AnnData holds no result to report. Run a method first.")
    views = tables.by_comparison(results)
    loader = jinja2.PackageLoader(__name__, "assets")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    assets = resources.files(__name__) / "assets"
    page = environment.get_template("report.html").render(
        title=title or "Differential expression",
        size=f"{adata.n_obs:,} samples and {adata.n_vars:,} genes",
        views=views,
        gene_tables=tables.gene_tables(adata, views),
        overlaps=figures.overlaps(adata, views),
        diagnostics=figures.diagnostics(adata, views),
        drawn=figures.MOST_COMPARISONS,
        warnings=dict.fromkeys(as_tuple(warnings), "the input") | prose.warnings_by_text(results),
        exceeded=[]
        if validation is None
        else list(validation.summary.query("outcome == 'exceeded'")["method"]),
        glossary=prose.glossary(results),
        notes=as_tuple(notes),
        validation=validation,
        validation_figure=None if validation is None else figures.validation(validation),
        methods=prose.methods_paragraph(results),
        css=(assets / "report.css").read_text("utf-8"),
        script=(assets / "report.js").read_text("utf-8"),
    )
    with atomic_path(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
