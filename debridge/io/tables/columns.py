"""Which columns of a table hold ids, which annotation, and which measurements."""

from __future__ import annotations

from collections import Counter

import numpy as np
import pandas as pd

from debridge.errors import listing, quoted, warn
from debridge.io.names import vocabulary
from debridge.io.tables.table import Table
from debridge.io.text.numbers import looks_numeric
from debridge.stats.arrays import BoolArray, FloatArray

_JUDGED_ROWS, _JUDGED_CELLS = 2000, 200_000


def used_columns(table: Table) -> list[int]:
    """Without the columns that have neither a name nor content."""
    return [at for at, name in enumerate(table.names) if name or not table.is_empty(at)]


def is_wordy(table: Table, column: int) -> bool:
    """Whether a column is text, as opposed to numbers among which some cells are spoilt."""
    if not table.has_text(column):
        return False
    words = table.strings[column][table.is_text[column]]
    numbers = np.count_nonzero(~np.isnan(table.values[column]))
    numbers += int(words.size * np.mean([looks_numeric(word) for word in words[:200]]))
    if numbers >= 3 and len(set(words)) <= 2:
        return False
    return bool(numbers < words.size / 2)


def find_id_column(table: Table, used: list[int]) -> int | None:
    """The first, unless it only counts the rows or holds measurements. None if the table has no ids."""
    first, names = used[0], table.names
    wordy = [at for at in used if is_wordy(table, at)]
    named = [at for at in used if at in table.strings and vocabulary.is_id(names[at])]
    if first in named or first not in table.strings:
        return first if first in named else next(iter(named + wordy), None)
    if named and len(set(table.strings[first])) < table.lines.size / 2:
        return named[0]
    if first in wordy:
        return first
    values = table.values[first]
    whole = len(used) > 1 and not (np.isfinite(values) & (values != np.round(values))).any()
    if whole and vocabulary.is_counter(names[first]):
        return next(iter(named + wordy), first) if counts_rows(table, first) else first
    in_series = any(vocabulary.shape(names[first]) == vocabulary.shape(names[at]) for at in used[1:])
    distinct = len(set(table.strings[first])) > 0.9 * values.size
    if not names[first] or (table.has_text(first) and not in_series):
        return first
    if whole and distinct and not in_series and not named and not vocabulary.describes_genes(names[first]):
        return first
    return max(named or wordy, key=lambda at: len(set(table.strings[at])), default=None)


def counts_rows(table: Table, column: int) -> bool:
    """Whether a column is the row numbers that R and pandas write."""
    values = table.values[column]
    padded = column in table.strings and table.strings[column][0] not in ("0", "1")
    in_order = values[0] in (0, 1) and np.array_equal(values, values[0] + np.arange(values.size))
    return vocabulary.is_counter(table.names[column]) and in_order and not padded


def is_bare(table: Table, numeric: list[int]) -> bool:
    """Whether the numbers are results, such as p-values, and not measurements of samples."""
    names = [table.names[at] for at in numeric]
    others = [
        name for name in names if not (vocabulary.describes_genes(name) or vocabulary.may_be_statistic(name))
    ]
    # A sample may be called P.
    letter = any(
        vocabulary.is_pvalue(table.names[at])
        and not (table.values[at] < 0).any()
        and not (table.values[at] > 1).any()
        for at in numeric
    )
    telling = letter or any(map(vocabulary.is_statistic, names))
    return len(names) == 1 or (telling and len(others) < 2)


def guess_annotation(table: Table, numeric: list[int], genes_in_rows: bool) -> list[int]:
    """The columns of numbers that are not samples (or not genes). Neither choice is made in silence."""
    names = table.names
    describes = vocabulary.describes_genes if genes_in_rows else vocabulary.describes_samples
    has_results = genes_in_rows and any(vocabulary.is_statistic(names[at]) for at in numeric)
    aside = [
        at
        for at in numeric
        if not names[at] or describes(names[at]) or (has_results and names[at] in ("t", "B", "F", "z", "p"))
    ]
    rest = sorted(set(numeric) - set(aside))
    doubtful = []
    if len(rest) >= 3:
        shapes = Counter(vocabulary.shape(names[at]) for at in rest)
        lone = np.array([shapes[vocabulary.shape(names[at])] == 1 for at in rest])
        step = max(1, table.lines.size // min(_JUDGED_ROWS, max(100, _JUDGED_CELLS // len(rest))))
        odd = _odd(table.values[:, ::step][rest], genes_in_rows)
        sure = odd & lone & (lone.mean() < 0.5) & genes_in_rows
        alone = lone & (len(shapes) == 2) & (len(rest) > 3) & genes_in_rows
        aside += [at for at, flag in zip(rest, sure, strict=True) if flag]
        doubtful = [at for at, flag in zip(rest, (odd | alone) & ~sure, strict=True) if flag]
    noun = "sample" if genes_in_rows else "gene"
    if aside:
        warn(
            f"Taken as annotation and not as {noun}s, going by name and values: "
            f"{listing(title(table, at) for at in sorted(aside))} in {table.text.name}. If that is wrong, list the "
            "columns of numbers that are annotation in annotation=, or give annotation=[] for none."
        )
    if doubtful:
        warn(
            f"Read as {noun}s, though unlike the other columns: {listing(names[at] for at in doubtful)} in "
            f"{table.text.name}. If such a column is not a {noun}, give annotation={quoted(names[doubtful[0]])}."
        )
    return aside


def title(table: Table, column: int) -> str:
    return table.names[column] or f"column {column + 1}"


def _odd(values: FloatArray, are_samples: bool) -> BoolArray:
    """The few columns (here rows) whose values are of another kind than the rest."""
    values = np.where(np.abs(values) < 1e150, values, np.nan)
    whole = ~(np.abs(values - np.round(values)) > 0).any(axis=1) & (np.abs(values) > 0).any(axis=1)
    signs = [whole]
    if are_samples and values.shape[1] >= 10:
        frame = pd.DataFrame(values.T)
        low, high = frame.quantile([0.1, 0.9]).to_numpy()
        typical_low, typical_high = pd.Series(low).median(), pd.Series(high).median()
        signs += [~whole, (low > typical_high) | (high < typical_low)]
        # Samples agree on which genes are high. Log ratios do not, and then this says nothing.
        ranks = frame.rank(pct=True).fillna(0.5).to_numpy() - 0.5
        ranks = ranks - ranks.mean(axis=0)
        consensus = np.median(ranks, axis=1)
        lengths = np.linalg.norm(ranks, axis=0) * np.sqrt(consensus**2 @ frame.notna().to_numpy())
        agreement = consensus @ ranks / np.maximum(lengths, 1e-300)
        signs.append((agreement < 0.5) & (np.median(agreement) > 0.85))
    odd = np.zeros(len(values), bool)
    for sign in signs:
        if sign.mean() <= (0.4 if are_samples else 0.02):
            odd |= sign
    return odd
