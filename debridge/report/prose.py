"""The report's sentences."""

from __future__ import annotations

import inspect
import platform
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.metadata import version

import numpy as np
from anndata import AnnData

from debridge import store
from debridge.design.question import ARGUMENTS
from debridge.errors import as_tuple, listing, quoted
from debridge.matrix.marks import PREPARE_KEY
from debridge.tl.support import registry

_ERROR_RATES = {
    "fdr": "A false discovery rate is the share of the list that is expected to be false.",
    "sign": "An s-value, or false sign rate, is the share of the list down to that gene whose direction is expected "
    "to be wrong or whose effect is 0.",
    "fwer": "A familywise error is the chance of even one false gene in the list.",
    "weak_fwer": "A familywise error under the complete null is the chance of any list at all if no gene differs; "
    "it says nothing of how many genes in a list are false.",
    "per_gene": "A per-gene error is each unchanged gene's chance of being listed, so much of the list may be false.",
    "none": "A method whose error rate is “none” ranks the genes, and its cut is a convention.",
}
_DESIGN = {*ARGUMENTS, "alpha"}


def preparation(adata: AnnData) -> list[str]:
    """What `pp.prepare` saw and did."""
    record = adata.uns.get(PREPARE_KEY)
    if not isinstance(record, Mapping):
        return []
    return [str(text) for text in (*as_tuple(record.get("seen")), *as_tuple(record.get("steps")))]


def glossary(results: Mapping[str, store.Result]) -> list[str]:
    used = {"sign" if result.method == "shrink" else result.controls for result in results.values()}
    return [sentence for kind, sentence in _ERROR_RATES.items() if kind in used]


def warnings_by_text(results: Mapping[str, store.Result]) -> dict[str, str]:
    """Each warning once, with who gave it."""
    keys: dict[str, list[str]] = {}
    for key, result in results.items():
        for message in result.warnings:
            keys.setdefault(message, []).append(key)
    everyone = len(results) > 1
    return {
        text: "all methods" if everyone and len(by) == len(results) else ", ".join(by)
        for text, by in keys.items()
    }


def methods_paragraph(results: Mapping[str, store.Result]) -> str:
    """What was done, with citations and versions, for the methods section of a paper."""
    by_design: dict[str, list[str]] = {}
    for result in results.values():
        by_design.setdefault(_design(result), []).append(_method(result))
    sentences = [f"{design} with: {'; '.join(methods)}." for design, methods in by_design.items()]
    ours = " and ".join(sorted({result.version for result in results.values()}))
    software = [f"Python {platform.python_version()}"]
    software += [f"{name} {version(name.lower())}" for name in ("anndata", "NumPy", "SciPy")]
    return " ".join(
        [
            *sentences,
            f"The analysis used debridge {ours}; this report was written with {', '.join(software)}.",
        ]
    )


def _design(result: store.Result) -> str:
    """From the stored arguments as plain text, so that no formula is evaluated."""
    params = result.params
    if params.get("groupby") is not None:
        words = [f"Genes were tested for differences between the levels of {quoted(params['groupby'])}"]
    elif params.get("one_sample"):
        words = ["Each gene's mean was tested against zero"]
    elif "design" in params:
        tested = dict.fromkeys(str(replace(part.comparison, within=None)) for part in result.parts)
        words = [f"Genes were tested for {listing(tested, 30)}"]
    else:
        return f"The values of {quoted(params.get('pvalues', params.get('statistic')))} were analysed"
    if "design" in params:
        words.append(f"in the linear model {params['design']}")
    if "groupby" in params and as_tuple(params.get("at")):
        words.append(f"at {' and '.join(map(str, as_tuple(params['at'])))}")
    if "within" in params:
        words.append(f"within each level of {quoted(params['within'])}")
    if "layer" in params:
        words.append(f"on the layer {quoted(params['layer'])}")
    if covariates := (*as_tuple(params.get("individual")), *as_tuple(params.get("covariates"))):
        words.append(f"adjusting for {listing(covariates, 30)}")
    if factors := params.get("hidden_factors"):
        words.append(f"removing {'automatically chosen' if factors == 'auto' else factors} hidden factors")
    words += _weighting(result)
    return ", ".join(words) + ("," if len(words) > 1 else "")


def _weighting(result: store.Result) -> Iterator[str]:
    params, fitted = result.params, [part.fitted for part in result.parts]
    if params.get("weights") == "voom" or "voom_trend" in fitted[0]:
        yield "using voom's precision weights [Law et al. (2014), Genome Biology 15:R29]"
    elif params.get("weights"):
        yield f"using the precision weights in {quoted(params['weights'])}"
    if params.get("sample_weights"):
        yield "estimating a weight for each sample [Ritchie et al. (2006), BMC Bioinformatics 7:261]"
    if "block" in params:
        found = dict.fromkeys(
            f"{one['block_correlation']:.2f}" for one in fitted if "block_correlation" in one
        )
        correlation = f"; consensus correlation {', '.join(found)}" if found else ""
        yield (
            f"taking {quoted(params['block'])} as a random effect "
            f"[Smyth, Michaud & Scott (2005), Bioinformatics 21:2067{correlation}]"
        )
    if params.get("legacy"):
        yield "using limma's legacy estimate of the variance prior"


def _method(result: store.Result) -> str:
    method = registry.METHODS.get(result.method)
    if method is None:
        return result.method
    fitted, parameters = result.parts[0].fitted, inspect.signature(method.function).parameters
    details = [method.citation]
    details += [
        f"{'R' if name == 'r_version' else name.removesuffix('_version')} {value}"
        for name, value in fitted.items()
        if name.endswith("_version")
    ]
    details += [
        f"{name}={quoted(value)}"
        for name, value in result.params.items()
        if name in parameters
        and name not in _DESIGN
        and np.isscalar(value)
        and value != parameters[name].default
    ]
    if fitted.get("trend"):
        details.append("variance prior following mean expression")
    details.append("no error rate controlled" if result.controls == "none" else result.error_rate)
    return f"{method.title} [{'; '.join(details)}]"
