"""Whether the model fits: the p-values, the variances and the shrunken effects."""

from __future__ import annotations

import numpy as np

from debridge import store
from debridge.charts import marks
from debridge.charts.marks import Axis, Bars, Chart, Dots, Guide, Line, Mark
from debridge.errors import InputError, quoted
from debridge.stats.arrays import FloatArray


def evidence(part: store.Part) -> tuple[FloatArray, str]:
    """-log10 p where the method has p-values, and its score otherwise or where they underflow."""
    if "pvalue" in part.fields and np.fmin.reduce(part.fields["pvalue"]) > 0:
        return -np.log10(part.fields["pvalue"]), "-log10 p"
    return part.fields["score"], "score"


def pvalue_histogram(part: store.Part, title: str, bins: int = 40) -> Chart:
    pvalues = part.fields["pvalue"][~np.isnan(part.fields["pvalue"])]
    counts, edges = np.histogram(pvalues, bins, (0, 1))
    drawn: list[Mark] = [Bars(edges, counts), Guide(y=pvalues.size / bins, label="if no gene differed")]
    return Chart(Axis(f"p-value ({part.comparison})"), Axis("genes", low=0), drawn, title)


def mean_variance(part: store.Part, key: str) -> Chart:
    voom, drawn = part.fitted.get("voom_trend"), list[Mark]()
    mean, sd, prior = _variances(part)
    if voom is not None:
        drawn.append(Dots(voom["gene_log_count"], voom["gene_sqrt_sd"], label="without weights"))
        drawn.append(Line(voom["log_count"], voom["sqrt_sd"], marks.VERMILION, "voom's trend"))
        mean = mean + voom["offset"]
    elif not sd.size:
        raise InputError(f"The result {quoted(key)} holds no variances to draw. Give one of tl.moderated_t.")
    if sd.size:
        color, label = (marks.GREY, "genes") if voom is None else (marks.SKY, "with weights")
        drawn.insert(0, Dots(mean, np.sqrt(sd), color, label))
        order = np.argsort(mean)
        trend = running_median(mean, sd) if prior is None else (mean[order], prior[order])
        drawn.append(
            Line(trend[0], np.sqrt(trend[1]), marks.BLUE, "running median" if prior is None else "prior")
        )
    x = Axis("mean expression" if voom is None else "mean log2 count")
    return Chart(x, Axis("square root of the residual SD", low=0), drawn, f"{key}: {part.comparison}")


def _variances(part: store.Part) -> tuple[FloatArray, FloatArray, FloatArray | None]:
    """Means, residual standard deviations and their prior, as far as the method stores them."""
    if "variances" in part.fitted:
        stored = part.fitted["variances"]
        return stored["mean"], stored["sd"], stored["prior_sd"]
    if "sd" in part.fields or "variance" in part.fields:
        return (
            part.fields["mean"],
            part.fields["sd"] if "sd" in part.fields else np.sqrt(part.fields["variance"]),
            None,
        )
    return np.empty(0), np.empty(0), None


def running_median(x: FloatArray, y: FloatArray) -> tuple[FloatArray, FloatArray]:
    order = np.argsort(x)[: np.count_nonzero(~np.isnan(x))]
    bins = np.array_split(order, np.clip(order.size // 50, 1, 30))
    return np.array([np.median(x[genes]) for genes in bins]), np.array(
        [np.median(y[genes]) for genes in bins]
    )


def shrinkage(part: store.Part) -> Chart:
    effect = part.fields["effect"]
    ends = np.array([np.nanmin(effect), np.nanmax(effect)])
    drawn = marks.cloud(effect, part.fields["shrunken_effect"], part.fields["selected"])
    drawn.append(Line(ends, ends, label="not shrunk", dashes=":", width=0.7))
    return Chart(Axis("effect"), Axis("shrunken effect"), drawn, part.comparison, "upper left")
