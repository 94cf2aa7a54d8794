"""A validation in words: the verdict, and the table that is printed."""

from __future__ import annotations

import numpy as np
import pandas as pd

from debridge.bm.validation.summary import MEAN_SLACK

_LEAST_POWER = 0.01
_OUTCOMES = {
    "kept": "Kept the stated error rate",
    "exceeded": "Exceeded the stated error rate",
    "unclear": "Neither clearly kept nor clearly exceeded it",
    "states none": "No error rate stated",
    "not measured": "Error rate not measured",
    "failed": "Did not run",
}
_TABLES = {
    "Null splits and half splits": {
        "null_any": "null: any call",
        "null_calls": "null: genes called",
        "agreement": "halves: top genes shared",
    },
    "Spike-ins": {"power": "power", "fdp": "false share of list", "top_share": "top share"},
}


def verdict(summary: pd.DataFrame, alpha: float) -> str:
    sentences = []
    for outcome, lead in _OUTCOMES.items():
        rows = summary[summary["outcome"] == outcome]
        stated = outcome in ("kept", "exceeded", "unclear")
        names = [f"{row.method} ({row.error_rate})" if stated else row.method for row in rows.itertuples()]
        sentences += [f"{lead}: {', '.join(names)}."] * bool(names)
    measured = summary.dropna(subset="power").sort_values("power", ascending=False, kind="stable")
    kept = measured[measured["outcome"] == "kept"]
    if kept.empty:
        return " ".join([*sentences, "No method was shown to keep an error rate on this data."])
    if kept["power"].iloc[0] < _LEAST_POWER:
        return " ".join(
            [*sentences, "None of those that kept it found 1% of the spiked genes; try larger shifts."]
        )
    if ((kept["controls"] != "per_gene") & (kept["null_any"] > alpha)).any() or (
        (kept["controls"] == "fdr") & (kept["fdp"] > alpha)
    ).any():
        sentences.append("A rate that came out a little above its level, within chance, counts as kept.")
    sentences.append(f"Of those that kept it, {_finding(kept.iloc[0])}.")
    # A rate per gene, or under the complete null, can be kept by a list that is largely false.
    clean = kept[(kept["fdp"] <= MEAN_SLACK * alpha) & (kept["power"] >= _LEAST_POWER)]
    if len(clean) and clean.index[0] != kept.index[0]:
        level = f"about {100 * alpha:g}% false or less"
        sentences.append(f"Of those whose lists were also {level}, {_finding(clean.iloc[0])}.")
    # Spike-ins are independent of the noise and real effects are not, so the real labels can contradict them.
    best, steadiest = (clean if len(clean) else kept).iloc[0], kept.loc[kept["agreement"].fillna(0).idxmax()]
    if (
        best["agreement_high"] < steadiest["agreement_low"]
        and best["agreement"] < 0.75 * steadiest["agreement"]
    ):
        sentences.append(
            f"But on the real labels the top genes of {best['method']} repeat less well ({best['agreement']:.0%}) "
            f"than those of {steadiest['method']} ({steadiest['agreement']:.0%}), so it may miss the real signal."
        )
    return " ".join(sentences)


def _finding(row: pd.Series) -> str:
    found = f"{row['power']:.0%} of the spiked genes, with {row['fdp']:.1%} of its list false"
    return f"{row['method']} found most: {found}"


def tables(summary: pd.DataFrame) -> list[str]:
    """Two narrow tables, without the methods and the measures that have no figure."""
    shown = []
    for title, columns in _TABLES.items():
        measured = [name for name in columns if summary[name].notna().any()]
        if measured:
            rows = summary.dropna(subset=measured, how="all").set_index("method").rename_axis(None)
            cells = {columns[name]: [_cell(row, name) for _, row in rows.iterrows()] for name in measured}
            shown.append(
                f"{title} (95% intervals)\n{pd.DataFrame(cells, rows.index).to_string(col_space=25)}"
            )
    return shown


def _cell(row: pd.Series, name: str) -> str:
    scale, unit, digits = (1, "", 1) if name == "null_calls" else (100, "%", int(name == "fdp"))
    estimate, low, high = (f"{scale * row[name + end]:.{digits}f}" for end in ("", "_low", "_high"))
    if np.isnan(row[name]):
        return "-"
    return f"{estimate}{unit}" + ("" if np.isnan(row[f"{name}_low"]) else f" ({low}-{high})")
