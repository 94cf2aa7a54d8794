"""What `bm.validate` measured."""

from __future__ import annotations

import numpy as np
import pandas as pd

from debridge.charts import marks
from debridge.charts.marks import Axis, Chart, Dots, Mark

_MEASURES = {
    "power": ("spiked genes found", marks.BLUE, "o"),
    "fdp": ("false share of the list", marks.VERMILION, "s"),
    "null_any": ("null splits with a call", marks.BLACK, "^"),
    "agreement": ("top genes shared by halves", marks.GREEN, "D"),
}
_RATES = {"fdr": "FDR: ", "fwer": "familywise: ", "weak_fwer": "complete null: ", "per_gene": "per gene: "}


def validation(summary: pd.DataFrame) -> Chart:
    rows, drawn = np.arange(len(summary)), list[Mark]()
    for offset, (name, (label, color, marker)) in zip(
        np.linspace(-0.3, 0.3, 4), _MEASURES.items(), strict=True
    ):
        if summary[name].notna().any():
            ends, at = (summary[f"{name}_low"], summary[f"{name}_high"]), rows + offset
            drawn.append(Dots(summary[name].to_numpy(float), at, color, label, marker, 4.5))
            drawn.append(marks.strokes(ends, (at, at), color=color, width=1))
    drawn.append(marks.strokes((-0.02, 1.02), (rows[1:] - 0.5,) * 2, color=marks.GREY, width=0.5))
    if summary["alpha"].notna().any():
        level = summary["alpha"].to_numpy(float)
        drawn.append(
            marks.strokes(
                (level, level), (rows - 0.5, rows + 0.5), label="stated level", dashes=":", width=0.8
            )
        )
    names = [f"{row.method}\n({_RATES.get(row.controls, '')}{row.outcome})" for row in summary.itertuples()]
    return Chart(
        Axis("", -0.02, 1.02, ticks=[(share, f"{share:.0%}") for share in np.linspace(0, 1, 6)]),
        Axis("", rows.size - 0.5, -0.5, ticks=list(enumerate(names))),
        drawn,
        legend="above",
    )
