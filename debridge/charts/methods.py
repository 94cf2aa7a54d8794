"""The diagnostic of each Bayesian method, after its paper's figure."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import special

from debridge import store
from debridge.charts import marks
from debridge.charts.marks import Area, Axis, Chart, Dots, Guide, Line, Mark
from debridge.stats.arrays import FloatArray

B_CUTOFFS = (0.5, 4.5, -0.5)
MIXTURE_CLASSES = {"null": ("null", marks.BLUE, "o"), "alt": ("alternative", marks.VERMILION, "^")}

_B_SETS = {
    (True, True, True): ("M, t and B", marks.BLACK, "o"),
    (False, True, True): ("t and B", marks.BLUE, "s"),
    (True, False, True): ("M and B", marks.GREEN, "D"),
    (False, False, True): ("B only", marks.SKY, "P"),
    (True, True, False): ("M and t", marks.PURPLE, "X"),
    (True, False, False): ("M only", marks.ORANGE, "^"),
    (False, True, False): ("t only", marks.VERMILION, "v"),
}
_LOWEST_Z = -15.0
"""Marker genes reach z of minus several hundred, which would squeeze all the others into one line."""


def b_against_m(part: store.Part, cutoffs: Sequence[float] = B_CUTOFFS) -> Chart:
    dots = _b_sets(part, part.fields["effect"], part.fields["score"], cutoffs)
    return Chart(Axis(f"M ({part.comparison})"), Axis("B (log odds)"), dots, "", "upper center", "extreme in")


def m_against_variance(part: store.Part, cutoffs: Sequence[float]) -> Chart:
    variance = part.fields["variance"]
    dots = _b_sets(part, np.log(np.where(variance > 0, variance, np.nan)), part.fields["effect"], cutoffs)
    return Chart(Axis("log variance"), Axis(f"M ({part.comparison})"), dots, "", "upper left", "extreme in")


def _b_sets(part: store.Part, x: FloatArray, y: FloatArray, cutoffs: Sequence[float]) -> list[Mark]:
    statistics = [np.abs(part.fields["effect"]), np.abs(part.fields["ordinary_t"]), part.fields["score"]]
    sets = (np.column_stack(statistics) > cutoffs) @ (4, 2, 1)
    dots: list[Mark] = [Dots(x[sets == 0], y[sets == 0])]
    for pattern, (name, color, marker) in _B_SETS.items():
        members = sets == np.dot(pattern, (4, 2, 1))
        if members.any():
            dots.append(Dots(x[members], y[members], color, f"{name} ({members.sum():,})", marker, 3.5))
    return dots


def bam_shrinkage(part: store.Part) -> Chart:
    fields, share, alpha = part.fields, part.fitted["control_share"], part.fitted["alpha"]
    drawn = marks.cloud(np.abs(fields["post_mean"]), fields["post_var"], fields["selected"])
    drawn += [Guide(y=1), Guide(y=1 / share)]
    if "null_mixture" not in part.fitted:
        cutoff = -special.ndtri(alpha / 2) / np.sqrt(share)
        drawn.append(Guide(x=cutoff, label=f"Zcut at alpha {alpha:.2g}", dashes="--"))
    x, y = Axis("absolute posterior mean"), Axis("posterior variance", low=0)
    return Chart(x, y, drawn, part.comparison, "lower right")


def bf_distributions(part: store.Part) -> Chart:
    gene = part.fitted["typical_gene"]
    x, used, equal = (
        gene[name] / np.log(10) for name in ("log_bf", "log_threshold", "log_equal_error_value")
    )
    null, alternative = gene["type_i_error"], 1 - gene["type_ii_error"]
    # Under H1 the tail can run to hundreds of powers of ten, which would squeeze the thresholds together.
    high = max(np.interp(0.999, null, x), used)
    low = min(used, np.interp(0.001, null, x))
    edges = np.linspace(low - 0.3 * (high - low), high, 61)
    fine, drawn, peak = np.union1d(edges, used), list[Mark](), 0.0
    steps = np.repeat(fine, 2)[1:-1]
    for name, cdf, color, dashes in (
        ("H0", null, marks.BLUE, "-"),
        ("H1", alternative, marks.VERMILION, "--"),
    ):
        density, below = np.diff(np.interp(edges, x, cdf)) / np.diff(edges), np.interp(used, x, cdf)
        wrong, error = (fine[1:] <= used, below) if name == "H0" else (fine[:-1] >= used, 1 - below)
        heights = density[np.searchsorted(edges, fine[:-1], side="right") - 1]
        drawn.append(Area(steps, np.repeat(heights * wrong, 2), color))
        drawn.append(
            Line(steps, np.repeat(heights, 2), color, f"under {name}: {error:.2%} wrong (shaded)", dashes, 1)
        )
        peak = max(peak, density.max())
    drawn.append(Guide(used, label=f"threshold, {np.exp(min(gene['log_threshold'], 700)):.3g}", dashes="-"))
    drawn.append(Guide(equal, label=f"equal errors, {np.exp(min(gene['log_equal_error_value'], 700)):.3g}"))
    # The square root keeps the tails visible beside the spike at the Bayes factor's upper bound.
    y = Axis("density (square root scale)", 0, 1.7 * peak, root=True)
    title = f"A typical gene, {part.comparison}"
    return Chart(Axis("log10 Bayes factor (low favours a difference)"), y, drawn, title, "upper left")


def mixture_qq(part: store.Part, classes: Sequence[str] = ("alt", "null")) -> Chart:
    drawn, end = list[Mark](), 1.0
    for name in classes:
        (label, color, marker), check = MIXTURE_CLASSES[name], part.fitted[f"{name}_check"]
        label = f"{label} ({check['genes']:,} genes, distance {check['distance']:.2f})"
        drawn.append(Dots(check["expected"], check["observed"], color, label, marker, 4))
        end = np.max(check["expected"], initial=end)
    drawn.append(Line(np.array([0, end]), np.array([0, end]), width=0.7))
    statistic = mixture_statistic(part)
    x, y = Axis(f"{statistic} under the model", 0, root=True), Axis(f"observed {statistic}", 0, root=True)
    return Chart(x, y, drawn, f"{part.comparison}: misfit {part.fitted['misfit']:.2f}", "upper left")


def mixture_statistic(part: store.Part) -> str:
    return "F" if "df2" in part.fields else "chi-squared"


def ebs_density(part: store.Part, bandwidth: float, log_derivative: bool = False) -> Chart:
    tested = ~np.isnan(part.fields["z"])
    z, ebe, selected = (part.fields[name][tested] for name in ("z", "ebe", "selected"))
    low = max(z.min(), _LOWEST_Z) if np.median(z) > _LOWEST_Z else z.min()
    grid, shown = np.linspace(min(low, -3) - 1, max(z.max(), 3) + 1, 300), z >= low
    hidden = "" if shown.all() else f" ({np.count_nonzero(~shown):,} below {low:g} not shown)"
    x = Axis(f"z, the normal quantile of p{hidden}")
    # The kernel widens the null's density too, and the resamples are judged with that widening.
    nulls = (
        (1 + bandwidth**2, (marks.BLUE, "null, smoothed alike", "--", 1.5)),
        (1, (marks.BLACK, "null, N(0, 1)", ":", 1.0)),
    )
    if log_derivative:
        middle = grid[np.abs(grid) < 4]
        drawn = marks.cloud(np.where(shown, z, np.nan), ebe - z, selected)
        drawn += [Line(middle, -middle / var, *style) for var, style in nulls]
        return Chart(x, Axis("Derivative of the log density"), drawn, part.comparison, "lower left")
    density = _kernel_density(z, grid, bandwidth)
    drawn = [Line(grid, density, marks.VERMILION, f"all genes (bandwidth {bandwidth:g})")]
    if selected.any():
        where = grid <= z[selected].max()
        drawn.append(Area(grid[where], density[where], marks.VERMILION, f"selected ({selected.sum():,})"))
    drawn += [Line(grid, _normal(grid, var), *style) for var, style in nulls]
    return Chart(x, Axis("Density", low=0), drawn, part.comparison, "upper left")


def _normal(x: FloatArray, var: float) -> FloatArray:
    return np.exp(-np.square(x) / (2 * var)) / np.sqrt(2 * np.pi * var)


def _kernel_density(z: FloatArray, grid: FloatArray, bandwidth: float) -> FloatArray:
    counts, edges = np.histogram(z, 2000, (grid[0] - 4 * bandwidth, grid[-1] + 4 * bandwidth))
    centres, filled = (edges[1:] + edges[:-1]) / 2, counts > 0
    return _normal(grid[:, None] - centres[filled], bandwidth**2) @ counts[filled] / z.size
