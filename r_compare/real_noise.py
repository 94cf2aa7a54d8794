"""The stated rates against a known truth: shifts spiked into the larger group of each real study, and null splits.

``python -m r_compare.real_noise`` rewrites its tables in the docs. It needs R with limma, sva, ALL and bladderbatch.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

import debridge as db
from debridge.bm.methods import Entry, run_method
from debridge.errors import silenced
from r_compare import studies
from r_compare.common import markdown_table, publish
from r_compare.sva_limma import started

T, BF = Entry("moderated t", "moderated_t"), Entry("`calibrated_bf`", "calibrated_bf")
SHRINK, MIXTURE = Entry("`shrink`", "shrink"), Entry("`stat_mixture`", "stat_mixture")
POSTERIOR = Entry('`rule="posterior"`', "stat_mixture", {"rule": "posterior"})
WITHOUT_A_RATE = [Entry("`b_stat`", "b_stat"), Entry("`bam`", "bam"), BF, Entry("`ebs`", "ebs")]

TRIALS: dict[str, tuple[dict[str, Any], list[Entry], int]] = {
    "5 + 5": ({"sizes": (5, 5)}, [T, SHRINK], 100),
    "null": ({"sizes": (5, 5), "share_de": 0}, [T, SHRINK], 100),
    "4 + 4": ({"sizes": (4, 4)}, [T, MIXTURE, POSTERIOR], 10),
    "8 + 8": ({"sizes": (8, 8)}, [T, MIXTURE, POSTERIOR, SHRINK, *WITHOUT_A_RATE], 10),
    "8 + 8, 3 to 5 SD": ({"sizes": (8, 8), "shifts": (3, 5)}, [T, MIXTURE, POSTERIOR], 10),
}
"""The options of `bm.real_noise`, the methods, and the runs on each study."""


def measure(study: studies.TwoGroups, trial: str, replicates: int | None) -> Iterator[dict[str, Any]]:
    options, entries, count = TRIALS[trial]
    one_class = study.adata[study.adata.obs["group"].cat.codes == 0].copy()
    for seed in range(replicates or count):
        data = db.bm.real_noise(one_class, rng=seed, **options)
        is_de = data.var["is_de"].to_numpy()
        for entry in entries:
            run = run_method(entry, data, {"groupby": "group", "rng": seed})
            if run.result is None:
                raise SystemExit(f"{entry.label} did not run on {study.name}: {run.message}")
            (part,) = run.result.parts
            row = {"study": study.title, "trial": trial, "method": entry.label}
            row |= db.bm.metrics(is_de, selected=part.fields["selected"], score=part.fields["score"])
            if "pvalue" in part.fields:
                row["small_p"] = (part.fields["pvalue"][~is_de] < 0.001).mean()
            yield row | {"called": row["detected"] > 0, "told": part.fitted.get("false_share", 0.0)}


def shrink_table(runs: pd.DataFrame) -> str:
    def row(label: Any, part: pd.DataFrame) -> list[str]:
        mean = part.groupby(["trial", "method"])[["fdr", "called"]].mean()
        pairs = [[mean.loc[(trial, entry.label), name] for entry in (SHRINK, T)] for trial, name in wanted]
        return [label, "{:.3f} ({:.3f})".format(*pairs[0]), "{:.1%} ({:.1%})".format(*pairs[1])]

    wanted = ("5 + 5", "fdr"), ("null", "called")
    rows = [row(*study) for study in runs.groupby("study", sort=False)]
    return markdown_table(["Noise", "False share", "Null splits with a call"], [*rows, row("**All**", runs)])


def mixture_table(runs: pd.DataFrame) -> str:
    entries, rows = (MIXTURE, POSTERIOR, T), []
    for trial in (name for name, (_, methods, _) in TRIALS.items() if MIXTURE in methods):
        mean = runs[runs["trial"] == trial].groupby("method")[["fdr", "sensitivity"]].mean()
        rows.append([trial, *("{:.3f} ({:.2f})".format(*mean.loc[entry.label]) for entry in entries)])
    return markdown_table(["False share (power)", "default", POSTERIOR.label, T.label], rows)


def all_methods_table(runs: pd.DataFrame) -> str:
    by_method = runs[(runs["trial"] == "8 + 8") & (runs["method"] != POSTERIOR.label)].groupby(
        "method", sort=False
    )
    mean = by_method[["sensitivity", "fdr", "told", "top_share", "small_p"]].mean()
    rows = [
        [name, *("" if pd.isna(value) else f"{value:.3f}" for value in row)] for name, row in mean.iterrows()
    ]
    return markdown_table(
        ["Method", "Power", "False share", "`false_share`", "Top share", "Null p < 0.001"], rows
    )


def report(runs: pd.DataFrame, into_docs: bool) -> None:
    publish("methods/shrink.md", "real_noise", shrink_table(runs), into_docs=into_docs)
    publish("methods/stat_mixture.md", "real_noise", mixture_table(runs), into_docs=into_docs)
    publish("choosing.md", "real_noise", all_methods_table(runs), into_docs=into_docs)


def main() -> None:
    options = studies.parse_options(__doc__)
    with threadpool_limits(1), silenced():
        with started() as r:
            found = studies.load(options, r)
        runs = [
            row for study in found for trial in TRIALS for row in measure(study, trial, options.replicates)
        ]
    report(pd.DataFrame(runs), options.publishes)


if __name__ == "__main__":
    main()
