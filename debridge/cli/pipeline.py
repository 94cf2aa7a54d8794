"""``debridge run`` and ``debridge demo``, from the data to the files."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from anndata import AnnData

import debridge as db
from debridge import store
from debridge.cli import answer, folder, given, methods, samples, scales, writers
from debridge.cli.console import Screen, in_flags
from debridge.cli.job import Job
from debridge.design.question import Question
from debridge.errors import DesignError, InputError, counted, listing, quoted
from debridge.io.text.source import Source

_DEMO_MARK = "debridge_demo"


def run(matrix: Path, sheet: Path | None, reading: dict[str, Any], job: Job, screen: Screen) -> None:
    methods.check_flags(job)
    source = Source.at(matrix)
    folder.check(job.out, job.overwrite)
    for path in filter(None, (matrix, sheet)):
        if path.name in folder.FILES and job.out.is_dir() and job.out.samefile(path.absolute().parent):
            raise InputError(f"The results would replace the input {quoted(str(path))}. Give another --out.")
    if job.has_given_values and source.kind in ("text", "xlsx") and not job.question.compares:
        reading["bare"] = True
    screen.step(f"Reading {matrix}")
    adata = db.io.read(
        matrix, sheet, backed=bool(job.pseudobulk) and source.kind in ("h5ad", "zarr"), **reading
    )
    adata.uns.pop(_DEMO_MARK, None)
    size = f"{counted(adata.n_obs, 'cell' if job.pseudobulk else 'sample')} x " if adata.n_obs else ""
    names = f" ({listing(adata.obs_names, 6)})" if adata.n_obs and not job.pseudobulk else ""
    annotated = "" if sheet is None else f", annotated by {quoted(sheet.name)}"
    screen.note(f"Read {size}{counted(adata.n_vars, 'gene')} from {source.name}{names}{annotated}.")
    _analyse(adata, job, screen, matrix.name)


def demo(out: Path, overwrite: bool, screen: Screen) -> None:
    job = Job(out, overwrite or _holds_demo(out), question=Question("tissue", reference="normal"))
    folder.check(job.out, job.overwrite)
    adata = db.datasets.alon()
    adata.uns[_DEMO_MARK] = True
    screen.note(
        f"The colon data of Alon et al. (1999): {adata.n_vars:,} genes in 40 tumor and 22 normal samples, "
        "as log2 intensities with each sample's mean moved to the grand mean."
    )
    _analyse(adata, job, screen, "Colon tumors of Alon et al. (1999)", prepared=True)


def _holds_demo(out: Path) -> bool:
    """The demo replaces its own results without being told, but nobody else's."""
    import h5py

    try:
        with h5py.File(out / "results.h5ad", "r") as file:
            return f"uns/{_DEMO_MARK}" in file
    except OSError:
        return False


def _analyse(adata: AnnData, job: Job, screen: Screen, title: str, prepared: bool = False) -> None:
    from_samples = adata.n_obs > 0 and (job.question.compares or not job.has_given_values)
    if from_samples:
        samples.check_design(adata, job)
    planned = methods.plan(job, methods.for_design(job) if from_samples else given.plan(adata, job, screen))
    for entry in planned:
        store.check_key(adata, entry.key)
    if from_samples and not prepared:
        if job.pseudobulk:
            adata = samples.sum_cells(adata, job, screen)
        scales.transform(adata, job, screen)
        planned = methods.plan(job, methods.for_design(job))
    # The report has each method's own warnings from its result, and these from here.
    cautions = list(screen.warnings)
    done = methods.run(adata, planned, job, screen)
    keys = [entry.key for entry in done]
    extra = methods.own_options(job, [entry.name for entry in planned]).get("validate", {})
    validation = _validate(adata, done, extra, job, screen) if job.validate else None
    written = _write(adata, keys, validation, cautions, title, job, screen)
    answer.show(adata, keys, screen)
    if validation is not None:
        screen.say(f"\n{in_flags(str(validation))}")
    screen.say(f"\nWrote {', '.join(written)} to {job.out}. Open {job.out / 'report.html'} in a browser.")


def _validate(
    adata: AnnData, done: list[methods.Planned], extra: dict[str, Any], job: Job, screen: Screen
) -> Any:
    screen.step("Measuring each method's error rate and power on this data")
    if second_hand := [entry.key for entry in done if "pvalues" in entry.shared]:
        screen.note(
            f"The validation leaves out {', '.join(second_hand)}: it cannot pass p-values between methods."
        )
    chosen = {entry.key: (entry.name, entry.own) for entry in done if entry.key not in second_hand}
    arguments = {name: getattr(job, name) for name in ("alpha", "rng") if getattr(job, name) is not None}
    try:
        return db.bm.validate(adata, methods=chosen, **job.question.given(), **arguments, **extra)
    except DesignError as error:
        screen.note(f"Skipped the validation. {in_flags(str(error))}")
        return None


def _write(
    adata: AnnData,
    keys: list[str],
    validation: Any,
    cautions: list[str],
    title: str,
    job: Job,
    screen: Screen,
) -> list[str]:
    with folder.publishing(job.out, job.overwrite) as draft:
        screen.step("Writing the tables")
        writers.write_csv(adata, keys, draft / "results.csv")
        if job.xlsx:
            writers.write_xlsx(adata, keys, draft / "results.xlsx")
        if validation is not None:
            validation.summary.to_csv(draft / "validation.csv", index=False)
            (draft / "validation.txt").write_text(f"{validation}\n", encoding="utf-8")
        screen.step("Writing the report")
        db.report.write(
            adata,
            draft / "report.html",
            keys=keys,
            validation=validation,
            notes=screen.notes,
            warnings=cautions,
            title=title,
        )
        writers.write_h5ad(adata, draft / "results.h5ad")
        return sorted(name for name in folder.FILES if (draft / name).exists())
