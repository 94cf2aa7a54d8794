"""The files of one run."""

from __future__ import annotations

import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from pathlib import Path

import pandas as pd
from anndata import AnnData

from debridge import answer, get, store
from debridge.cli.writers.delimited import escaped, write_csv
from debridge.cli.writers.h5ad import write_h5ad
from debridge.errors import warn
from debridge.progress import progress_bar

__all__ = ["escaped", "results_table", "workbook_meanwhile", "write_csv", "write_h5ad"]


def results_table(adata: AnnData, keys: Sequence[str], annotation: Sequence[str] = ()) -> pd.DataFrame:
    """The ids, `annotation` and all columns of the results, none of them copied."""
    names = [*annotation, *(name for key in keys for name in store.columns_of(adata, key))]
    columns = [adata.var_names.to_numpy(), *(adata.var[name].array for name in names)]
    table = pd.DataFrame(dict(enumerate(columns)), copy=False)
    table.columns = ["gene", *names]
    return table


@contextmanager
def workbook_meanwhile(
    adata: AnnData, keys: Sequence[str], genes: pd.DataFrame, path: Path
) -> Iterator[None]:
    """Write the workbook beside this block. Most of its time goes to compression, which another core can do."""
    from debridge.cli.writers.workbook import Worksheet, write_xlsx

    order = store.read(adata, keys[0]).parts[0].ranking()
    sheets = [
        Worksheet("genes", results_table(adata, keys, answer.annotation_columns(adata)), order),
        Worksheet("summary", pd.concat([get.summary(adata, key) for key in keys])),
        Worksheet("answer", genes),
    ]
    if not sheets[0].fits:
        rows, columns = sheets[0].table.shape
        warn(f"{path.name} is not written: a worksheet cannot hold {rows:,} x {columns:,} cells.")
        yield
        return
    if not sheets[-1].fits:
        warn(
            f"A worksheet cannot hold {len(genes):,} rows, so the answer in {path.name} has only the selected genes."
        )
        sheets[-1] = Worksheet("answer", genes[genes["selected"]].head(1_000_000))
    cells = sum(sheet.table.size for sheet in sheets)
    with _meanwhile(write_xlsx(sheets, "answer", path), f"Writing {path.name}", cells):
        yield


@contextmanager
def _meanwhile(steps: Generator[int, None, None], description: str, total: int) -> Iterator[None]:
    """Take `steps` in a thread, and wait for them after the block. If that fails, they end after the current one."""
    done, given_up = 0, threading.Event()

    def work() -> None:
        nonlocal done
        with closing(steps):
            for count in steps:
                done += count
                if given_up.is_set():
                    return

    with ThreadPoolExecutor(1) as thread:
        try:
            future, shown = thread.submit(work), 0
            yield
            with progress_bar(description, total) as advance:
                while wait([future], 0.1).not_done:
                    step = done - shown
                    advance(step)
                    shown += step
            future.result()
        finally:
            given_up.set()
