"""``--transform``: `pp.prepare` in the command line's terms."""

from __future__ import annotations

from dataclasses import replace

from anndata import AnnData

from debridge.cli.console import Screen, in_flags
from debridge.cli.job import Job
from debridge.errors import InputError, quoted
from debridge.fit.weights.source import read_source
from debridge.matrix.access import Matrix
from debridge.matrix.marks import PREPARE_KEY
from debridge.matrix.scale.look import Look
from debridge.pp._prepare import carry_out, plan
from debridge.pp.recipes import Request
from debridge.pp.samples.designs import group_columns

_SCALE_OF_STEP = {"log-cpm": "counts", "log1p": "cells", "log2": "intensities", "none": "logs"}


def transform(adata: AnnData, job: Job, screen: Screen) -> None:
    """Transform in place, say what was seen and done, and clear the question's layer if the result is in X."""
    question, scale = job.question, _SCALE_OF_STEP.get(job.transform, job.transform)
    if job.transform == "none" and job.normalize in (None, "none"):
        job.refuse("min_count", because="with --transform none")
        weights = read_source(adata, question).name if question.weights is None else None
        earlier = (
            ""
            if weights is None
            else f", with the weights {quoted(weights)} that were chosen for them before"
        )
        screen.note(f"The values are used as they are{earlier}.")
        return
    if job.transform == "log2" and Look.at(Matrix.of(adata, question.layer)).reaches_zero:
        scale = "tpm"
    # Normalising would erase a shift of log ratios.
    normalization = job.normalize or ("none" if question.one_sample else None)
    request = Request(
        group_columns(adata.obs, question),
        question.within,
        question.layer,
        job.min_count,
        normalization,
        question.weights is None,
    )
    planned = plan(adata, request, scale)
    if planned is not None:
        request, verdict = planned
        _refuse_idle_flags(job, verdict.scale)
        carry_out(
            adata, request, replace(verdict, zero_is_missing=False) if job.transform == "none" else verdict
        )
    job.ask(layer=None)
    record = adata.uns[PREPARE_KEY]
    words = ["The values were prepared before."] if planned is None else []
    words += [record["seen"], *record["steps"]] if job.transform == "auto" else list(record["steps"])
    if job.transform == "auto":
        words.append(f"(This is --transform {record['scale']}; give another to change it.)")
    screen.note(in_flags(" ".join(words)))


def _refuse_idle_flags(job: Job, scale: str) -> None:
    because = (
        f"for values that look like {scale}"
        if job.transform == "auto"
        else f"with --transform {job.transform}"
    )
    if scale != "counts":
        job.refuse("min_count", because=because)
    if scale in ("counts", "cells"):
        job.refuse("normalize", because=because)
        if job.question.one_sample and job.transform == "auto":
            raise InputError(
                "--one-sample tests log ratios or differences against zero, and the values look like counts. "
                "Give --groupby or, if they are differences, --transform none."
            )
