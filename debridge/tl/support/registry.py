"""Every method that can be run by name: from the command line, in a comparison, in a benchmark."""

from __future__ import annotations

import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from anndata import AnnData

from debridge.errors import InputError, listing, quoted

_LONNSTEDT = "Lönnstedt & Speed (2002), Statistica Sinica 12:31"
_ISHWARAN = "Ishwaran & Rao (2003), JASA 98:438"
_YU = "Yu, Chen & Kuo (2008), Statistica Sinica 18:783"
_DATTA = "Datta & Datta (2005), Bioinformatics 21:1987"
_KENDZIORSKI = "Kendziorski et al. (2003), Statistics in Medicine 22:3899"
_BH = "Benjamini & Hochberg (1995), JRSS B 57:289"


@dataclass(frozen=True)
class Method:
    name: str
    kind: Literal["paper", "front_end", "baseline", "r", "comparator"]
    target: str
    """``module:function``, imported on first use."""
    title: str
    citation: str

    @property
    def function(self) -> Callable[..., AnnData | None]:
        return pkgutil.resolve_name(f"debridge.{self.target}")

    def accepts(self, argument: str) -> bool:
        return argument in inspect.signature(self.function).parameters


def _comparator(name: str, module: str, title: str, citation: str) -> Method:
    return Method(name, "comparator", f"tl.comparators.{module}:{name}", title, citation)


METHODS = {
    method.name: method
    for method in (
        Method("b_stat", "paper", "tl:b_stat", "B statistic", _LONNSTEDT),
        Method("bam", "paper", "tl:bam", "BAM", _ISHWARAN),
        Method("calibrated_bf", "paper", "tl:calibrated_bf", "Calibrated Bayes factor", _YU),
        Method(
            "stat_mixture",
            "paper",
            "tl:stat_mixture",
            "Mixture on test statistics",
            "Ji, Lu & Mills (2008), Bioinformatics 24:943",
        ),
        Method("ebs", "paper", "tl:ebs", "Empirical Bayes screening", _DATTA),
        Method("shrink", "paper", "tl:shrink", "Shrunken effects", "Stephens (2017), Biostatistics 18:275"),
        Method("anova", "front_end", "tl:anova", "Gene x tissue ANOVA", _DATTA),
        Method("moderated_t", "baseline", "tl:moderated_t", "Moderated t", "Smyth (2004), SAGMB 3:3"),
        Method("limma", "r", "r:limma", "limma", "Ritchie et al. (2015), Nucleic Acids Research 43:e47"),
        Method("sam", "r", "r:sam", "SAM", "Tusher, Tibshirani & Chu (2001), PNAS 98:5116"),
        Method("qvalue", "r", "r:qvalue", "q-value", "Storey & Tibshirani (2003), PNAS 100:9440"),
        _comparator("abs_m", "ranking", "Absolute mean difference", _LONNSTEDT),
        _comparator("filtered_t", "ranking", "t without the smallest errors", _LONNSTEDT),
        _comparator("penalised_t", "ranking", "S, the penalised t", _LONNSTEDT),
        _comparator("t_test", "adjusted", "t test", "Student (1908), Biometrika 6:1"),
        _comparator("z_test", "adjusted", "Z test", _ISHWARAN),
        _comparator("bonferroni", "adjusted", "Bonferroni", "Dunn (1961), JASA 56:52"),
        _comparator("holm", "adjusted", "Holm", "Holm (1979), Scandinavian Journal of Statistics 6:65"),
        _comparator("bh", "adjusted", "Benjamini-Hochberg", _BH),
        _comparator("bayes_exch", "exchangeable", "Bayes exch", _ISHWARAN),
        _comparator("westfall_young", "screening", "Westfall-Young", "Westfall & Young (1993), Wiley"),
        _comparator("bum", "screening", "BUM", "Pounds & Morris (2003), Bioinformatics 19:1236"),
        _comparator("ebarrays_lnn", "hierarchical", "EBarrays LNN", _KENDZIORSKI),
        _comparator("ebarrays_gg", "hierarchical", "EBarrays GG", _KENDZIORSKI),
        _comparator("shb", "hierarchical", "SHB", "Newton et al. (2004), Biostatistics 5:155"),
    )
}


def names(*kinds: str) -> list[str]:
    return [method.name for method in METHODS.values() if method.kind in kinds]


def lookup(name: Any) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"There is no method called {quoted(name)}. The methods are {listing(METHODS, 60)}.")
    return METHODS[name]
