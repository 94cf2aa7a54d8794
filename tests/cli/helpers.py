"""Telling whether a text is in the words of the command line."""

import re

import typer

from debridge.cli import methods
from debridge.cli.app import app
from debridge.tl.support import registry

COMMANDS = typer.main.get_command(app).commands
FLAGS = {
    name for command in COMMANDS.values() for one in command.params for name in one.opts + one.secondary_opts
}
OPTIONS = {name: methods.options_of(name) for name in (*registry.METHODS, "validate")}
ARGUMENTS = {one.name for one in COMMANDS["run"].params}.union(*OPTIONS.values())
_NEVER_WORDS = "|".join(
    name for name in ARGUMENTS if "_" in name or name in ("groupby", "pvalues", "rng", "tx2gene")
)
_PYTHON = re.compile(
    r"\b[a-z]\w*=(?!=)"  # an argument with its value
    rf"|\b(?:{_NEVER_WORDS})\b"
    rf"|(?:^|(?<=\. ))(?:{'|'.join(ARGUMENTS)}) (?:must|has no meaning)"
    rf"|\b(?:[Gg]ive|cannot take|given as) (?:{'|'.join(ARGUMENTS)})[:,.;]"
    r"|\b(?:debridge|db|sc|pp|tl|pl|bm|io|get|stats|adata)\.[a-zX]\w+"
    r"|\b(?:adata|obs|obsm|uns|var|layers(?=\[))\b"
    r"|\b[a-z]+_[a-z_]+\("
)
# What the user typed or is to type: quoted names, flags with their values, and labels such as "at sex=Male".
_NOT_PROSE = re.compile(
    r"""(?<!\w)'[^']*'|--option \S+|\b\w+\.\w+=\S+|--(?:at|contrast) \S+|--[\w-]+|\b(?:at|in) \w+=\S+(?:, \w+=\S+)*"""
)


def faults(text):
    """The flags in `text` that do not exist, and what it holds of Python."""
    flags = [] if "install" in text else re.findall(r"(?<![\w-])--[a-z][\w-]*", text)
    options = re.findall(r"--option ([a-z]\w+)\.(\w+)", text)
    return [
        *(name for name in flags if name not in FLAGS),
        *(f"{method}.{name}" for method, name in options if name not in OPTIONS.get(method, ())),
        *_PYTHON.findall(_NOT_PROSE.sub("_", text)),
    ]
