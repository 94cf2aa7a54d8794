"""One HTML file that shows the stored results and works offline."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import jinja2
from anndata import AnnData

from debridge import answer
from debridge.answer.overlap import Overlap
from debridge.errors import as_tuple, counted, recording
from debridge.files import atomic_path
from debridge.report import figures, genes, packing, prose, samples

if TYPE_CHECKING:
    from debridge.bm import Validation

__all__ = ["write"]

_MOST_SETS = 10
_SCRIPTS = ("common", "marks", "axes", "figure", "samples", "comparison", "plots", "table", "main")


def write(
    adata: AnnData,
    path: str | os.PathLike[str],
    *,
    keys: Sequence[str] | None = None,
    validation: Validation | None = None,
    notes: Sequence[str] = (),
    warnings: Sequence[str] = (),
    title: str | None = None,
) -> None:
    """Write the report of the results `keys` to `path`. The first leads; by default all, led by the moderated t.

    `validation` is a result of `bm.validate`, `notes` are sentences on how the data were prepared, by default those
    of `pp.prepare`, and `warnings` are shown with the methods' own.
    """
    answers = answer.read(adata, keys)
    results = {one.key: one.result for found in answers for one in found.lists}
    with recording() as doubts:
        data = genes.data(adata, answers)
    data["diagnostics"] = figures.diagnostics(answers)
    data["validation"] = None if validation is None else figures.validation(validation.summary)
    data["samples"] = samples.data(adata, answers[0].lead)
    loader = jinja2.PackageLoader(__name__, "assets")
    # The template is rendered once, so optimising it would cost more than it saves.
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, optimized=False
    )
    environment.filters["number"] = "{:,}".format
    page = environment.get_template("report.html").render(
        title=title or "Differential expression",
        size=f"{counted(adata.n_obs, 'sample')}, " * bool(adata.n_obs) + counted(adata.n_vars, "gene"),
        answers=answers,
        notes=as_tuple(notes) or prose.preparation(adata),
        warnings=dict.fromkeys((*as_tuple(warnings), *doubts), "the input") | prose.warnings_by_text(results),
        glossary=prose.glossary(results),
        flagged=samples.flagged(adata),
        overlap=lambda found: Overlap.of(found.selections, _MOST_SETS),
        drawn=figures.MOST_COMPARISONS,
        validation=validation,
        exceeded=[]
        if validation is None
        else list(validation.summary.query("outcome == 'exceeded'")["method"]),
        methods=prose.methods_paragraph(results),
        has_samples=data["samples"] is not None,
        data=packing.script_text(data),
        css=loader.get_source(environment, "report.css")[0],
        script="\n".join(loader.get_source(environment, f"{name}.js")[0] for name in _SCRIPTS),
    )
    with atomic_path(path) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
