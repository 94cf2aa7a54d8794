"""Every sentence in the package's source, as the command line would print it."""

import ast
import re
from pathlib import Path

import pytest

import debridge
from debridge.cli.wording import in_flags
from tests.cli.helpers import FLAGS, OPTIONS, faults

ROOT = Path(debridge.__file__).parent
# The command line prints nothing from these.
NOT_USED = re.compile(
    r"pl/|charts/|report/|answer/|get\.|reticulate|bm/(?!validation/|methods)|r/(exchange|parts|notebook|scripts)\.|"
    r"tl/_rank_genes_groups|tl/support/(door|bf_history)|cli/(wording|writers/workbook)"
)
# Only a caller in Python can pass an object of the wrong type, a backed or a view, or lose a stored result.
PYTHON_ONLY = re.compile(
    r"not (a|this) X\b|AnnData that is backed|inside R|of the result 'X'|import \w+|^, by="
)
OF_METHODS = re.compile(r"(tl|r|stats|fit|bm)/")
ANY_OPTION = tuple(sorted(set().union(*OPTIONS.values()) - {"alpha"}))
CHECKS = ("check_choice", "check_count", "check_number", "check_flag")


def rendered(node):
    text = ""
    for piece in node.values:
        if isinstance(piece, ast.Constant):
            text += piece.value
        else:
            is_name = re.search(r"quoted|listing|!r", ast.unparse(piece)) or text.endswith(("[", "adata, "))
            text += "'X'" if is_name else "X"
    return text


def sentences(path, options):
    """All text of several words that is neither a docstring, a pattern nor the help of a Python argument."""
    nodes, passed_over = list(ast.walk(ast.parse(path.read_text("utf-8")))), set()
    for node in nodes:
        called = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
        if isinstance(node, ast.Expr | ast.AnnAssign) and isinstance(node.value, ast.Constant):
            passed_over.add(node.value)
        elif isinstance(node, ast.JoinedStr):
            passed_over.update(node.values)
        elif called == "declare":
            passed_over.update(node.args)
        elif called.startswith("re.") or called in ("evaluate", "scripts.evaluate"):
            passed_over.update(ast.walk(node.args[0]) if node.args else ())
        elif called in CHECKS and isinstance(node.args[0], ast.Constant):
            passed_over.add(node.args[0])
            if (
                node.args[0].value.split(",")[0] in options
                or "--" + node.args[0].value.replace("_", "-") in FLAGS
            ):
                yield f"{node.args[0].value} must be so."
    for node in nodes:
        if node not in passed_over and isinstance(node, ast.JoinedStr | ast.Constant):
            text = rendered(node) if isinstance(node, ast.JoinedStr) else node.value
            if isinstance(text, str) and len(text.split()) > 1 and "\n" not in text.strip():
                yield text


def test_no_message_names_an_argument_of_python_or_a_flag_that_does_not_exist():
    found, count = [], 0
    for path in sorted(ROOT.rglob("*.py")):
        place = path.relative_to(ROOT).as_posix()
        options = ANY_OPTION if OF_METHODS.match(place) else ()
        for text in () if NOT_USED.match(place) else sentences(path, options):
            said, count = in_flags(text, "M", options), count + 1
            if not PYTHON_ONLY.search(text) and (faults(said) or in_flags(said) != said):
                found.append(f"{place}: {faults(said)} in {said!r}")
    assert count > 500
    assert not found, "\n".join(found)


@pytest.mark.parametrize(
    "text",
    [
        "Give --colour.",
        "Give layer='a'.",
        "Raise n_sweeps.",
        "Use pp.log2.",
        "Give reference.",
        "--option bam.hue=1",
    ],
)
def test_the_check_finds_each_kind_of_fault(text):
    assert faults(text)


@pytest.mark.parametrize(
    ("python", "flags"),
    [
        (
            "The sample's column 'layer=top' is odd. Give genes_in='rows', or id_column=.",
            "The sample's column 'layer=top' is odd. Give --genes-in 'rows', or --id-column.",
        ),
        (
            "Use rule='zcut', or raise n_sweeps.",
            "Use --option bam.rule=zcut, or raise --option bam.n_sweeps.",
        ),
        ("bam cannot take within with a rule.", "bam cannot take --within with a rule."),
        ("No gene varies within the groups.", "No gene varies within the groups."),
    ],
)
def test_arguments_become_flags_and_the_users_names_and_plain_words_stay(python, flags):
    assert in_flags(python, "bam", OPTIONS["bam"]) == flags
