"""The report's sentences."""

from __future__ import annotations

import inspect
import platform
from collections.abc import Mapping
from importlib.metadata import version

import numpy as np

from debridge import store
from debridge.design.question import ARGUMENTS, Question
from debridge.errors import listing, quoted
from debridge.tl.support import registry

_ERROR_RATES = {
    "fdr": "A false discovery rate is the share of the list that is expected to be false.",
    "fwer": "A familywise error is the chance of even one false gene in the list.",
    "weak_fwer": "A familywise error under the complete null is the chance of any list at all if no gene differs; "
    "it says nothing of how many genes in a list are false.",
    "per_gene": "A per-gene error is each unchanged gene's chance of being listed, so much of the list may be false.",
    "none": "A method whose error rate is “none” ranks the genes, and its cut is a convention.",
}
_DESIGN = {*ARGUMENTS, "alpha"}


def glossary(results: Mapping[str, store.Result]) -> list[str]:
    used = {result.controls for result in results.values()}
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
    question = Question.from_arguments(result.params)
    if question.groupby is None and not question.one_sample:
        return f"The values of {quoted(result.params.get('pvalues', result.params.get('statistic')))} were analysed"
    words = ["Each gene's mean was tested against zero"]
    if not question.one_sample:
        words = [f"Genes were tested for differences between the levels of {quoted(question.groupby)}"]
    if question.within is not None:
        words.append(f"within each level of {quoted(question.within)}")
    if question.layer is not None:
        words.append(f"on the layer {quoted(question.layer)}")
    covariates = [name for name in (question.individual, *question.covariates) if name is not None]
    if covariates:
        words.append(f"adjusting for {listing(covariates, 30)}")
    if question.hidden_factors:
        count = "automatically chosen" if question.hidden_factors == "auto" else question.hidden_factors
        words.append(f"removing {count} hidden factors")
    return ", ".join(words) + ("," if len(words) > 1 else "")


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
