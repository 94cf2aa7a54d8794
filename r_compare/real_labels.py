"""Every method on real labels, judged by held-out samples, beside limma, SAM, qvalue and sva + limma.

``python -m r_compare.real_labels`` rewrites its tables in the docs. It needs R with limma, samr, qvalue, sva, ALL
and bladderbatch.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from threadpoolctl import threadpool_limits

import debridge as db
from debridge.errors import silenced
from r_compare import studies
from r_compare.common import Cell, Estimate, markdown_table, publish
from r_compare.sva_limma import Peer, started

SIZE = 5
LIMMA, LIMMA_10, HIDDEN, SVA = "limma (`moderated_t`)", "limma at 10%", "`hidden_factors`", "sva + limma"
HEADLINE = {
    LIMMA: "moderated_t",
    LIMMA_10: ("moderated_t", {"alpha": 0.1}),
    "`shrink`": "shrink",
    HIDDEN: ("moderated_t", {"hidden_factors": "auto"}),
}
"""The moderated t gives limma's numbers in a tenth of the time; the row for limma in R shows that they agree."""
OURS = {f"`{name}`": name for name in ("anova", "b_stat", "bam", "calibrated_bf", "stat_mixture", "ebs")}
MANY_DIFFER = 0.15
"""The share of genes that the moderated t finds on all samples, from which a study counts as having many."""


def sva(r: Peer, adata: AnnData, groupby: str) -> dict[str, np.ndarray]:
    order = np.argsort(adata.obs[groupby].cat.codes.to_numpy(), kind="stable")
    values = np.asarray(adata.X)[order]
    # sva can take neither gaps nor constant genes.
    usable = values.std(axis=0) > 0
    found = r.analyse(values[:, usable], True, "log_cpm" in adata.uns)[0][1]
    return {
        name: pd.Series(column, np.flatnonzero(usable)).reindex(range(usable.size)).to_numpy()
        for name, column in found.items()
    }


def measure(study: studies.TwoGroups, methods: dict[str, Any], replicates: int) -> pd.DataFrame:
    found = db.bm.replicate(study.adata, "group", methods, SIZE, replicates=replicates)
    failed = found.problems[found.problems["status"] != "warning"]
    if len(failed):
        raise SystemExit(
            f"{failed['method'].iloc[0]} did not run on {study.name}: {failed['message'].iloc[0]}"
        )
    differing = db.tl.moderated_t(study.adata, "group", copy=True).var["moderated_t_selected"].mean()
    return found.runs.assign(study=study.title, counts=study.counts, differing=differing)


def tiers(r: Peer) -> list[tuple[dict[str, Any], int]]:
    """The methods and their runs. The slower ones get only the first draws."""
    return [
        (HEADLINE, 100),
        (OURS, 20),
        ({"limma in R": "limma", "SAM": "sam", "qvalue": "qvalue", SVA: partial(sva, r)}, 10),
    ]


def figures(runs: pd.DataFrame, method: str) -> dict[str, Any]:
    """One study's figures for a method, with limma's taken on the same draws."""
    own = runs[runs["method"] == method].set_index("replicate")
    limma, lenient = (
        runs[runs["method"] == name].set_index("replicate").loc[own.index] for name in (LIMMA, LIMMA_10)
    )
    return {
        "confirmed": own["confirmed"].mean(),
        "gain": Estimate.of_ratio(own["confirmed"], limma["confirmed"]),
        "gain_10": Estimate.of_ratio(own["confirmed"], lenient["confirmed"]),
        "other_sign": (own["reversed"] / own["listed"]).mean(),
        "pooled": own["reversed"].sum() / own["listed"].sum() if own["listed"].any() else np.nan,
        "ranking": own["ranking"].mean() / limma["ranking"].mean(),
        "error": own["error"].mean() / own["plain_error"].mean(),
    }


def geometric_mean(values: Iterable[Any]) -> float:
    numbers = np.array([value.mean if isinstance(value, Estimate) else value for value in values])
    return float(numbers.prod() ** (1 / numbers.size))


def by_study(runs: pd.DataFrame, method: str) -> pd.DataFrame:
    return pd.DataFrame({name: figures(part, method) for name, part in runs.groupby("study", sort=False)}).T


def rich_arrays(runs: pd.DataFrame) -> pd.DataFrame:
    """The array studies with many differing genes or, failing any, all studies."""
    rich = runs[~runs["counts"] & (runs["differing"] >= MANY_DIFFER)]
    return rich if len(rich) else runs


def shrink_table(runs: pd.DataFrame) -> str:
    def signs(*tables: pd.DataFrame) -> list[str]:
        return [f"{table['other_sign'].mean():.1%} ({table['pooled'].mean():.0%})" for table in tables]

    ours, limma, rows = by_study(runs, "`shrink`"), by_study(runs, LIMMA), []
    differing = runs.groupby("study")["differing"].first()
    for name, row in ours.iterrows():
        found = f"{differing[name]:.0%}", f"{row['confirmed']:.1f}", Cell(row["gain"]), Cell(row["gain_10"])
        rows.append([name, *found, *signs(ours.loc[[name]], limma.loc[[name]]), f"{row['error']:.2f}"])
    rich = list(rich_arrays(runs)["study"].unique())
    for label, names in (("Many differ", rich), ("The same, without †", [n for n in rich if "†" not in n])):
        if names:
            *gains, error = (
                f"**{geometric_mean(ours.loc[names, n]):.2f}**" for n in ("gain", "gain_10", "error")
            )
            rows.append([f"**{label}**", "", "", *gains, *signs(ours.loc[names], limma.loc[names]), error])
    header = [
        "Study",
        "Differ",
        "Confirmed",
        "× limma",
        "× limma at 10%",
        "Other sign",
        "limma's",
        "Squared error",
    ]
    return markdown_table(header, rows)


def methods_table(runs: pd.DataFrame) -> str:
    runs, rows = rich_arrays(runs), []
    for method, own in runs.groupby("method", sort=False):
        found = by_study(runs, str(method))
        gain, ranking = (geometric_mean(found[name]) for name in ("gain", "ranking"))
        rows.append(
            [
                method,
                own["replicate"].nunique(),
                f"{gain:.2f}",
                f"{found['other_sign'].mean():.1%}",
                f"{ranking:.2f}",
            ]
        )
    return markdown_table(["Method", "Runs", "Confirmed × limma", "Other sign", "Ranking × limma"], rows)


def hidden_table(runs: pd.DataFrame) -> str:
    ours, theirs = by_study(runs, HIDDEN), by_study(runs, SVA)
    rows = [
        [name, Cell(row["gain"]), f"{row['ranking']:.2f}", f"{theirs['ranking'][name]:.2f}"]
        for name, row in ours.iterrows()
    ]
    return markdown_table(["Study", "Confirmed × limma", "Ranking × limma", "sva's ranking × limma"], rows)


def main() -> None:
    options = studies.parse_options(__doc__)
    with threadpool_limits(1), silenced(), started() as r:
        runs = pd.concat(
            measure(study, methods, options.replicates or count)
            for study in studies.load(options, r)
            for methods, count in tiers(r)
        )
    report(runs, options.publishes)


def report(runs: pd.DataFrame, into_docs: bool) -> None:
    publish("methods/shrink.md", "real_labels", shrink_table(runs), into_docs=into_docs)
    publish("choosing.md", "real_labels", methods_table(runs), into_docs=into_docs)
    publish("hidden_factors.md", "real_labels", hidden_table(runs), into_docs=into_docs)


if __name__ == "__main__":
    main()
