"""The moderated t with hidden factors on real noise, beside limma and sva + limma.

``python -m r_compare.hidden_factors`` rewrites the tables of docs/hidden_factors.md. It needs Rscript with limma,
sva, ALL and bladderbatch.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData
from threadpoolctl import threadpool_limits

import debridge as db
from debridge.errors import silenced
from debridge.stats.multiple import benjamini_hochberg
from r_compare.common import Cell, Estimate, markdown_table, publish
from r_compare.sva_limma import Peer, started

SETTINGS = ((10, (0.5, 1.5)), (5, (1, 3)))
"""Samples per group, and the shifts in standard deviations."""
MAIN, OTHERS = ("Alon tumors", "ALL NEG", "bladder cancers"), ("Alon normals", "ALL BCR/ABL", "ALL T cells")


def load(r: Peer) -> dict[str, AnnData]:
    alon, leukemia, bladder = db.datasets.alon(), r.dataset("ALL"), r.dataset("bladderEset")
    views = {
        "Alon tumors": alon[alon.obs["tissue"] == "tumor"],
        "Alon normals": alon[alon.obs["tissue"] == "normal"],
        "ALL NEG": leukemia[leukemia.obs["mol.biol"] == "NEG"],
        "ALL BCR/ABL": leukemia[leukemia.obs["mol.biol"] == "BCR/ABL"],
        "ALL T cells": leukemia[leukemia.obs["BT"].str.startswith("T")],
        "bladder cancers": bladder[bladder.obs["cancer"] == "Cancer"],
    }
    return {name: view.copy() for name, view in views.items()}


def draw(source: AnnData, genes: int, size: int, seed: int, change: Any = None, **options: Any) -> AnnData:
    """The real-noise test on a fresh draw of genes. `change(data, sd, random)` may then alter the values."""
    random = np.random.default_rng([size, seed])
    values = np.asarray(source.X)[:, random.permutation(source.n_vars)[:genes]]
    data = db.bm.real_noise(AnnData(values), sizes=(size, size), rng=random, **options)
    if change:
        change(data, values.std(axis=0, ddof=1), random)
    return data


def head_to_head(r: Peer, make: Callable[[int], AnnData], runs: int, sva_runs: int = 0) -> pd.DataFrame:
    """A row per data set, with each method's `true` genes, `fdp` and `any`; sva gets only the first few."""
    rows = []
    for seed in range(runs):
        data = make(seed)
        is_de, (tables, sva_seconds) = data.var["is_de"].to_numpy(), r.analyse(data.X, seed < sva_runs)
        lists = [benjamini_hochberg(table["pvalue"]) <= 0.05 for table in tables]
        start = time.process_time()
        db.tl.moderated_t(data, "group", hidden_factors="auto")
        seconds, record = time.process_time() - start, data.uns["moderated_t"]
        row = {
            "seconds": seconds,
            "warned": len(record["warnings"]) > 0,
            "factors": record["n_hidden_factors"],
        }
        row |= measures("ours", is_de, data.var["moderated_t_selected"].to_numpy()) | measures(
            "limma", is_de, lists[0]
        )
        rows.append(
            row | measures("sva", is_de, lists[1]) | {"sva_seconds": sva_seconds} if seed < sva_runs else row
        )
    return pd.DataFrame(rows).astype(float)


def measures(method: str, is_de: np.ndarray, selected: np.ndarray) -> dict[str, float]:
    found = db.bm.metrics(is_de, selected=selected)
    return {
        f"{method}_true": found["true_positives"],
        f"{method}_fdp": found["fdr"],
        f"{method}_any": selected.any(),
    }


def means(runs: pd.DataFrame, measure: str, methods: Iterable[str] = ("ours", "limma")) -> str:
    style = {"true": ".0f", "fdp": ".3f", "any": ".0%"}[measure]
    return " / ".join(format(runs[f"{method}_{measure}"].mean(), style) for method in methods)


def ratio(runs: pd.DataFrame, peer: str) -> Cell:
    """Of the true discoveries on the data sets that both had."""
    both = runs.dropna(subset=f"{peer}_true")
    return Cell(Estimate.of_ratio(both["ours_true"], both[f"{peer}_true"]), digits=2)


def real_noise_table(
    r: Peer, data: dict[str, AnnData], names: Iterable[str], genes: int, runs: int, sva: bool
) -> str:
    peers, rows = ["limma", "sva"] if sva else ["limma"], []
    for size, shifts in SETTINGS:
        for name in names:
            make = partial(draw, data[name], genes, size)
            # sva takes most of the time, so it gets fewer runs where there are many genes.
            affordable = (100_000 if size == 10 else 25_000) // min(genes, data[name].n_vars)
            spiked = head_to_head(r, partial(make, shifts=shifts), runs, min(runs, affordable) * sva)
            null = head_to_head(r, partial(make, share_de=0), runs)
            rows.append(
                [f"{size} + {size}", name, means(spiked, "true"), *(ratio(spiked, peer) for peer in peers)]
                + [means(spiked, "fdp", ["ours", *peers]), means(null, "any")]
                + [int(spiked["sva_true"].count()) for _ in peers[1:]]
            )
    header = ["Samples", "Noise", "True genes: ours / limma", "× limma", *["× sva + limma"] * sva]
    header += [
        f"FDP: {' / '.join(['ours', *peers])}",
        "Null splits with a call: ours / limma",
        *["sva runs"] * sva,
    ]
    return f"{runs} runs for each figure, with standard errors.\n\n{markdown_table(header, rows)}"


def confounded_batch(data: AnnData, sd: np.ndarray, random: np.random.Generator) -> None:
    batch = np.repeat([0, 1, 0, 1], [8, 2, 2, 8])
    data.X += np.outer(batch, random.normal(0, sd))


def one_direction(data: AnnData, sd: np.ndarray, random: np.random.Generator) -> None:
    shift = data.var["shift"].to_numpy()
    data.X += np.outer(data.obs["group"] == "treated", np.abs(shift) - shift)


def pathway(spread: float, data: AnnData, sd: np.ndarray, random: np.random.Generator) -> None:
    data.X += np.outer(random.normal(0, spread, data.n_obs), data.var["shift"])


def hard_cases_table(r: Peer, source: AnnData, genes: int, runs: int) -> str:
    cases: dict[str, dict[str, Any]] = {
        "None": {},
        "A batch holds 2 controls and 8 treated, and moves each gene by about 1 SD": {
            "change": confounded_batch
        },
        "40% of genes differ": {"share_de": 0.4},
        "All shifts are upward": {"change": one_direction},
        "40% differ, all upward": {"share_de": 0.4, "change": one_direction},
        "The DE genes vary together within groups, by half their shift": {"change": partial(pathway, 0.5)},
        "The same, by their whole shift": {"change": partial(pathway, 1.0)},
    }
    rows = []
    for name, options in cases.items():
        found = head_to_head(r, partial(draw, source, genes, 10, **options), runs)
        rows.append([name, means(found, "true"), means(found, "fdp"), f"{found['warned'].mean():.0%}"])
    header = ["Difficulty", "True genes: ours / limma", "FDP: ours / limma", "Runs with a warning"]
    return f"ALL NEG, 10 + 10 samples, shifts of 1 to 3 SD, {runs} runs.\n\n{markdown_table(header, rows)}"


def speed(r: Peer, source: AnnData, genes: int) -> str:
    found = head_to_head(r, lambda _: draw(source, genes, 10, 0), 3, 3)
    ours, sva = found["seconds"].min(), found["sva_seconds"].min()
    return (
        f"On {genes:,} genes × 20 samples the whole `moderated_t` call takes {ours:.3f} s and `sva` alone "
        f"{sva:.1f} s: {sva / ours:.0f} times as long (processor time, one thread, best of three)."
    )


def sections_of(r: Peer, quick: bool) -> dict[str, Callable[[], str]]:
    data, genes = load(r), 300 if quick else 5000
    many, few = (2, 2) if quick else (120, 20)
    sections = {
        "real_noise": lambda: real_noise_table(r, data, MAIN[:1] if quick else MAIN, genes, many, sva=True),
        "other_noise": lambda: real_noise_table(r, data, OTHERS, genes, 2 * few, sva=False),
        "hard_cases": lambda: hard_cases_table(r, data["ALL NEG"], genes, few),
        "speed": lambda: speed(r, data["ALL NEG"], genes if quick else data["ALL NEG"].n_vars),
    }
    if quick:
        del sections["other_noise"]
    return sections


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 runs on 300 genes; leaves the docs alone")
    quick = parser.parse_args().quick
    with threadpool_limits(1), silenced(), started() as r:
        for name, section in sections_of(r, quick).items():
            publish("hidden_factors.md", name, section(), into_docs=not quick)


if __name__ == "__main__":
    main()
