"""The library's messages in the words of the command line. A test holds every message of the package to this."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cache

from debridge.cli.job import OWN_FLAGS, flag
from debridge.design.question import ARGUMENTS

Rule = tuple[str, str | Callable[[re.Match[str]], str]]

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_WORD = r"(?<![\w.'/\\-])"
_FLAGS = "|".join([*ARGUMENTS, *OWN_FLAGS])

_CALLS: tuple[Rule, ...] = (
    (rf"use obs\[({_QUOTED})\]\.astype\('category'\)", r"give --categorical \1"),
    (r"debridge\.pp\.log_cpm\(adata\)", "--transform log-cpm"),
    (r"debridge\.pp\.log2\(adata\)", "--transform log2"),
    (r"debridge\.pp\.prepare\(adata\)", "--transform auto"),
    (
        r"debridge\.pp\.normalize\(adata(?:, '(\w+)')?[^()]*\)",
        lambda match: f"--normalize {match[1] or 'quantile'}",
    ),
    (r"debridge\.pp\.filter_genes\(adata, groupby\)", "--min-count"),
    (
        rf"(?:bulk = )?debridge\.pp\.pseudobulk\(adata, (?:sample=)?\[?({_QUOTED}|sample|<[^>]*>)[^()]*\)"
        r"(?:, then [\w.]+\(bulk\))?",
        r"--pseudobulk \1",
    ),
    (r"adata\[adata\.obs\['qc_flag'\] == ''\]", "--drop-samples"),
    (
        r"adata\.raw holds counts: use [\w.]+\(\)",
        "The file has counts as its raw data: save those as a file of their own",
    ),
    (r"\bpp\.log_cpm\b", "--transform log-cpm"),
    (r"\bmethod='(\w+)'", r"--methods \1"),
    (r"debridge\.pl\.mixture_qq", "The model check in the report"),
    (r"(?:debridge\.)?\b(?:tl|r)\.(?=[a-z]\w+\b(?!\.\w))", ""),
)
_TABLES: tuple[Rule, ...] = (
    (rf"(?:obs|var)\[({_QUOTED})\]", r"column \1"),
    (r"\b(?:(a)n|(the)) (?:obs|var) column", lambda match: f"{match[1] or match[2]} column"),
    (r"\b(?:obs|var) column", "column"),
    (r"(?<=\. )obs\b|^obs\b", "The samples' annotation"),
    (r"(?<= )obs\b(?!\[)", "the samples' annotation"),
    (r"(?<= )var\b(?!\[)", "the genes' annotation"),
    (rf"\buns\[({_QUOTED})\]", r"The file's entry \1"),
    (r"\badata\.layers\b", "the file's layers"),
    (r"\badata\.X\b", "the matrix"),
)
_VALUES: tuple[Rule, ...] = (
    (r"\bannotation=\[\]", "--annotation ''"),
    (rf"{_WORD}scale='(\w+)'", r"--transform \1"),
    (r"\bweights=False", "--weights none"),
    (r"\btrend=False", "--no-trend"),
    (rf"{_WORD}({_FLAGS})=(?:True|(?=[\s.,]|$))", lambda match: flag(match[1])),
    (rf"{_WORD}({_FLAGS})=", lambda match: flag(match[1]) + " "),
    (r"(?<=The option )'[\w', ]+'", lambda match: re.sub(r"'(\w+)'", lambda name: flag(name[1]), match[0])),
)


def _named(names: Sequence[str], spell: Callable[[str], str]) -> tuple[Rule, ...]:
    """An argument's bare name. One that is also a plain word is taken for the argument only in certain company."""
    never_words = [name for name in names if re.search(r"_|\d|^(groupby|pvalues|rng)$", name)]
    name = "|".join(names)
    patterns = (
        rf"{_WORD}({'|'.join(never_words) or '$^'})\b(?![=(]|\.\w)",
        rf"^({name})(?= must | has no meaning| takes | needs | is only | is empty|, unless)",
        rf"(?:(?<=Give )|(?<=give ))({name})(?=[:,.;]| as | too)",
        rf"(?:(?<=cannot take )|(?<=given as )|(?<=Add it to )|(?<=Raise ))({name})\b(?![=-])",
        rf"`({name})`",
    )
    return tuple((pattern, lambda match: spell(match[1])) for pattern in patterns)


def _options(method: str, names: Sequence[str]) -> tuple[Rule, ...]:
    def given(match: re.Match[str]) -> str:
        value = re.sub(r"[()' ]", "", match[2] or "")
        return f"--option {method}.{match[1]}={value.lower() if value in ('True', 'False') else value}"

    with_value = rf"{_WORD}({'|'.join(names)})=('\w+'|\([\d.e, ]+\)|True|False)?"
    return ((with_value, given), *_named(names, lambda name: f"--option {method}.{name}"))


@cache
def _rules(method: str, options: tuple[str, ...]) -> tuple[re.Pattern[str], tuple[Rule, ...]]:
    rules = (
        *_CALLS,
        *_TABLES,
        *(_options(method, options) if options else ()),
        *_VALUES,
        *_named(_FLAGS.split("|"), flag),
        # The user's names stay as they are.
        (rf"(?<!\w)(?:{_QUOTED})", r"\g<0>"),
    )
    return re.compile("|".join(f"(?P<p{at}>{pattern})" for at, (pattern, _) in enumerate(rules))), rules


def in_flags(message: str, method: str = "", options: tuple[str, ...] = ()) -> str:
    """`message` with flags in place of Python's arguments. If it is from `method`, these are its own `options`."""
    any_rule, rules = _rules(method, options)

    def replace(match: re.Match[str]) -> str:
        pattern, new = rules[int(str(match.lastgroup)[1:])]
        own = re.compile(pattern).match(message, match.start()) or match
        return own.expand(new) if isinstance(new, str) else new(own)

    return any_rule.sub(replace, message)
