"""``debridge run`` and ``debridge demo``, from the data to the files."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from anndata import AnnData

import debridge as db
from debridge import answer, store
from debridge.cli import folder, given, methods, reading, running, samples, scales, terminal, writers
from debridge.cli.console import Screen
from debridge.cli.job import Job
from debridge.cli.processes import Children
from debridge.cli.wording import in_flags
from debridge.design.question import Question
from debridge.errors import DesignError

_DEMO_MARK = "debridge_demo"


def run(paths: Sequence[Path], job: Job, screen: Screen, children: Children) -> None:
    methods.check_flags(job)
    adata, name = reading.read(paths, job, screen)
    adata.uns.pop(_DEMO_MARK, None)
    if adata.n_obs == 0 or (job.has_given_values and not job.question.compares):
        planned = _plan(adata, job, given.plan(adata, job, screen))
    else:
        adata = samples.drop_rows(adata, job, screen)
        samples.check_design(adata, job)
        # Mistakes in the flags show before any long work.
        _plan(adata, job, methods.for_design(job))
        if job.pseudobulk:
            adata = samples.sum_rows(adata, job, screen)
        scales.transform(adata, job, screen)
        samples.check_values(adata, job, screen)
        planned = _plan(adata, job, methods.for_design(job))
    _analyse(adata, planned, name, job, screen, children)


def demo(out: Path, overwrite: bool, screen: Screen, children: Children) -> None:
    job = Job(out, overwrite or _holds_demo(out), question=Question("tissue", reference="normal"))
    folder.check(job.out, job.overwrite)
    adata = db.datasets.alon()
    adata.uns[_DEMO_MARK] = True
    screen.note(
        f"The colon data of Alon et al. (1999): {adata.n_vars:,} genes in 40 tumor and 22 normal samples, "
        "as log2 intensities with each sample's mean moved to the grand mean."
    )
    samples.check_values(adata, job, screen)
    planned = methods.plan(job, methods.for_design(job))
    _analyse(adata, planned, "Colon tumors of Alon et al. (1999)", job, screen, children)


def _holds_demo(out: Path) -> bool:
    """The demo replaces its own results without being told, but nobody else's."""
    import h5py

    try:
        with h5py.File(out / "results.h5ad", "r") as file:
            return f"uns/{_DEMO_MARK}" in file
    except OSError:
        return False


def _plan(adata: AnnData, job: Job, designs: dict[str, dict[str, Any]]) -> list[methods.Planned]:
    planned = methods.plan(job, designs)
    for entry in planned:
        store.check_key(adata, entry.key)
    return planned


def _analyse(
    adata: AnnData, planned: list[methods.Planned], title: str, job: Job, screen: Screen, children: Children
) -> None:
    if job.min_effect and (others := [entry.name for entry in planned if "min_effect" not in entry.shared]):
        screen.note(f"--min-effect does not apply to {', '.join(others)}.")
    # The report has each method's own warnings from its result, and these from here.
    cautions = list(screen.warnings)
    done = running.run(adata, planned, job, screen, children)
    extra = methods.own_options(job, [entry.name for entry in planned]).get("validate", {})
    with children.r.serving():
        validation = _validate(adata, done, extra, job, screen) if job.validate else None
    children.r.stop()
    keys, leading = [entry.key for entry in done], methods.lead_first(done, job)
    answers = answer.read(adata, leading)
    genes = answer.gene_table(adata, answers)
    screen.step("Writing the tables and the report")
    with folder.publishing(job.out, job.overwrite) as draft:
        with (
            writers.workbook_meanwhile(adata, keys, genes, draft / "results.xlsx")
            if job.xlsx
            else nullcontext()
        ):
            writers.write_csv(genes, draft / "genes.csv")
            writers.write_csv(writers.results_table(adata, keys), draft / "results.csv")
            db.report.write(
                adata,
                draft / "report.html",
                keys=leading,
                validation=validation,
                notes=screen.notes,
                warnings=cautions,
                title=title,
            )
            writers.write_h5ad(adata, draft / "results.h5ad")
        if validation is not None:
            validation.summary.to_csv(draft / "validation.csv", index=False)
            (draft / "validation.txt").write_text(f"{_validating(str(validation))}\n", encoding="utf-8")
        written = sorted(name for name in folder.FILES if (draft / name).exists())
    terminal.show(adata, answers, genes, screen)
    if validation is not None:
        screen.say(f"\n{_validating(str(validation))}")
    screen.say(f"\nWrote {', '.join(written)} to {job.out}.")
    screen.say(
        f"Open {job.out / 'report.html'} in a browser. The table to hand on is {job.out / 'genes.csv'}."
    )


def _validating(message: str) -> str:
    return in_flags(message, "validate", methods.options_of("validate"))


def _validate(
    adata: AnnData, done: list[methods.Planned], extra: dict[str, Any], job: Job, screen: Screen
) -> Any:
    screen.step("Measuring each method's error rate and power on this data")
    if second_hand := [entry.key for entry in done if "pvalues" in entry.shared]:
        screen.note(
            f"The validation leaves out {', '.join(second_hand)}: it cannot pass p-values between methods."
        )
    chosen = {entry.key: (entry.name, entry.options) for entry in done if entry.key not in second_hand}
    arguments = {name: getattr(job, name) for name in ("alpha", "rng") if getattr(job, name) is not None}
    try:
        return db.bm.validate(adata, methods=chosen, **job.question.given(), **arguments, **extra)
    except DesignError as error:
        screen.note(f"Skipped the validation. {_validating(str(error))}")
        return None
