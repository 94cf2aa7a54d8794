"""What `bm.validate` measured."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from debridge import bm
from debridge.errors import InputError
from debridge.pl import style

_MEASURES = {
    "power": ("spiked genes found", style.BLUE, "o"),
    "fdp": ("false share of the list", style.VERMILION, "s"),
    "null_any": ("null splits with a call", style.BLACK, "^"),
    "agreement": ("top genes shared by halves", style.GREEN, "D"),
}
_RATES = {"fdr": "FDR: ", "fwer": "familywise: ", "weak_fwer": "complete null: ", "per_gene": "per gene: "}


def validation(result: bm.Validation, *, ax: Axes | None = None) -> Axes:
    """A row per method: power, false discovery proportion, null calls and agreement, with their 95% intervals.

    A dotted line marks the level of each method's stated error rate.
    """
    if not isinstance(result, bm.Validation):
        raise InputError(f"This plot takes the result of bm.validate, not a {type(result).__name__}.")
    summary, rows = result.summary, np.arange(len(result.summary))
    fresh, ax = ax is None, style.axes(ax)
    if fresh:
        ax.figure.set_size_inches(7, 1.4 + 0.6 * rows.size)  # type: ignore[union-attr]
    for offset, (name, (label, color, marker)) in zip(
        np.linspace(-0.3, 0.3, 4), _MEASURES.items(), strict=True
    ):
        if summary[name].notna().any():
            ax.hlines(rows + offset, summary[f"{name}_low"], summary[f"{name}_high"], color, linewidth=1)
            ax.plot(
                summary[name], rows + offset, marker, color=color, markersize=4, label=label, clip_on=False
            )
    for row in rows[::2]:
        ax.axhspan(row - 0.5, row + 0.5, color=style.GREY, alpha=0.15, linewidth=0, zorder=0)
    if summary["alpha"].notna().any():
        ax.vlines(
            summary["alpha"], rows - 0.5, rows + 0.5, style.BLACK, ":", linewidth=0.8, label="stated level"
        )
    ax.set_yticks(
        rows,
        [
            style.text(f"{row.method}\n({_RATES.get(row.controls, '')}{row.outcome})")
            for row in summary.itertuples()
        ],
        size="small",
    )
    ax.set(xlim=(-0.02, 1.02), ylim=(rows.size - 0.5, -0.5))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    if ax.get_legend_handles_labels()[0]:
        style.legend(ax, "lower center", bbox_to_anchor=(0.5, 1), ncols=2, markerscale=1)
    return ax
