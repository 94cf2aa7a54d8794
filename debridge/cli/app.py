"""The commands and their flags. The work is imported inside each command, so that --help is quick."""

from collections.abc import Callable
from dataclasses import fields
from enum import StrEnum
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer

from debridge._version import __version__
from debridge.cli.console import session
from debridge.cli.job import Job, flag, read_question, split
from debridge.design.question import ARGUMENTS

app = typer.Typer(
    help="Find differentially expressed genes with five Bayesian methods, beside limma, SAM and qvalue.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


class Transform(StrEnum):
    AUTO = "auto"
    NONE = "none"
    LOG_CPM = "log-cpm"
    LOG2 = "log2"
    LOG1P = "log1p"


class Normalize(StrEnum):
    QUANTILE = "quantile"
    MEDIAN = "median"
    NONE = "none"


def _panel(title: str) -> Any:
    def option(text: str, metavar: str | None = None, *names: str) -> Any:
        return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=title, show_default=False)

    return option


_COMPARISON = "The comparison"
_design, _methods, _values = _panel(_COMPARISON), _panel("Methods"), _panel("Preparing the values")
_given, _file, _output = (
    _panel("P-values or statistics"),
    _panel("Reading, if a message asks"),
    _panel("Output"),
)
Text = str | None
Names = list[str] | None


def _version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"debridge {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    pass


def _with_shared_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each argument of the question, in place of its ``**shared``."""
    types: dict[str, Any] = {
        "one": Text,
        "list": Names,
        "repeated": Names,
        "switch": bool,
        "toggle": bool | None,
    }
    shared = []
    for name, argument in ARGUMENTS.items():
        about, switch = argument.flag, argument.flag.form == "switch"
        option = _panel(about.panel)(about.help, about.metavar, *[flag(name)] * switch)
        hint = Annotated[types[about.form], option]  # type: ignore[valid-type,name-defined]
        shared.append(
            Parameter(name, Parameter.KEYWORD_ONLY, default=False if switch else None, annotation=hint)
        )
    matrix, samples, *own, _ = signature(command).parameters.values()
    # The order of the flags is that of the panels in --help.
    first = [entry for entry in shared if ARGUMENTS[entry.name].flag.panel == _COMPARISON]
    parameters = [matrix, samples, *first, *own, *(entry for entry in shared if entry not in first)]
    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {entry.name: entry.annotation for entry in parameters}
    return command


@app.command(no_args_is_help=True)
@_with_shared_flags
def run(
    matrix: Annotated[
        Path,
        typer.Argument(
            help="CSV, TSV, xlsx, featureCounts, GCT, GEO, h5ad, zarr or R file.", metavar="MATRIX"
        ),
    ],
    *,
    samples: Annotated[
        Path | None, _design("A table with a row for each sample, matched by name.", "SHEET")
    ] = None,
    categorical: Annotated[
        Names, _design("Columns whose numbers are labels, not amounts.", "COL,COL")
    ] = None,
    out: Annotated[Path, _output("The folder for the results.", "DIR")],
    overwrite: Annotated[
        bool, _output("Replace earlier results in that folder.", None, "--overwrite")
    ] = False,
    xlsx: Annotated[bool, _output("Write results.xlsx, the slowest file. On by default.")] = True,
    key_added: Annotated[
        Text, _output("Name of the result; with several methods, their prefix.", "KEY")
    ] = None,
    methods: Annotated[
        Names, _methods("By default the five, the moderated t and R's baselines.", "A,B")
    ] = None,
    alpha: Annotated[
        float | None, _methods("The level of each method's error rate: 0.05 by default.", "P")
    ] = None,
    option: Annotated[
        Names, _methods("A method's own option, such as bam.rule=fdrmix.", "M.NAME=VALUE")
    ] = None,
    rng: Annotated[int | None, _methods("The seed: 0 by default.", "N")] = None,
    validate: Annotated[
        bool, _methods("Measure error rates and power on this data.", None, "--validate")
    ] = False,
    transform: Annotated[
        Transform,
        _values("auto (the default), none, log-cpm (counts), log2 (intensities) or log1p (cells).", "HOW"),
    ] = Transform.AUTO,
    normalize: Annotated[
        Normalize | None, _values("For intensities and logs: quantile, median, none.", "HOW")
    ] = None,
    min_count: Annotated[
        float | None, _values("For the filter on counts: 10 by default, 0 for none.", "N")
    ] = None,
    pseudobulk: Annotated[
        Names, _values("Sum the cells of each sample that this column names.", "COL")
    ] = None,
    min_cells: Annotated[int | None, _values("Drop sums of fewer cells: 10 by default.", "N")] = None,
    pvalues: Annotated[Text, _given("The column of p-values, for ebs and qvalue.", "COL")] = None,
    statistic: Annotated[
        Text, _given("The column of F or chi-squared statistics, for stat_mixture.", "COL")
    ] = None,
    t_statistic: Annotated[Text, _given("The column of t or z statistics, for stat_mixture.", "COL")] = None,
    df: Annotated[Names, _given("Their degrees of freedom, as numbers or columns: two for F.", "N,N")] = None,
    genes_in: Annotated[Text, _file("Whether the genes are the rows or the columns.", "rows|columns")] = None,
    id_column: Annotated[Text, _file("The column that names the rows.", "COL")] = None,
    annotation: Annotated[
        Names, _file("The columns of numbers that are not measurements.", "COL,COL")
    ] = None,
    bare: Annotated[bool, _file("The table holds results and no samples.", None, "--bare")] = False,
    sample_column: Annotated[Text, _file("The sample sheet's column of names.", "COL")] = None,
    header_row: Annotated[int | None, _file("The line that names the columns, from 1.", "N")] = None,
    separator: Annotated[Text, _file("The mark between cells, or tab, or space.", "MARK")] = None,
    decimal: Annotated[Text, _file("The decimal mark: a point or a comma.", "MARK")] = None,
    missing: Annotated[Names, _file("Another spelling of a missing value. Can be repeated.", "TEXT")] = None,
    encoding: Annotated[Text, _file("The code page of text that is not Unicode.", "NAME")] = None,
    worksheet: Annotated[Text, _file("The worksheet of the matrix.", "NAME")] = None,
    samples_worksheet: Annotated[Text, _file("The worksheet of the sample sheet.", "NAME")] = None,
    name: Annotated[Text, _file("The object to take from an .RData file.", "OBJECT", "--name")] = None,
    **shared: Any,
) -> None:
    """Analyse a file, print the answer, and write the tables and a report."""
    given: dict[str, Any] = {
        key: str(value) if isinstance(value, StrEnum) else value for key, value in locals().items()
    }
    given = {
        key: value
        for key, value in given.items()
        if value is not None and key not in ("matrix", "samples", "shared")
    }
    job = Job(**{field.name: given.pop(field.name) for field in fields(Job) if field.name in given})
    if annotation:
        given["annotation"] = split(annotation)
    with session() as screen:
        from debridge.cli import pipeline

        job.question = read_question(shared)
        pipeline.run(matrix, samples, given, job, screen)


@app.command()
def demo(
    out: Annotated[Path, typer.Option(help="The folder for the results.", metavar="DIR")] = Path(
        "demo_results"
    ),
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace results that are not the demo's.")
    ] = False,
) -> None:
    """Analyse the colon tumors of Alon et al. (1999), which come with the package."""
    with session() as screen:
        from debridge.cli import pipeline

        pipeline.demo(out, overwrite, screen)


@app.command()
def doctor() -> None:
    """Show which Python and R packages are found, and how to install the others."""
    with session() as screen:
        from debridge.cli.doctor import report

        if not report(screen):
            raise typer.Exit(1)


def main() -> None:
    app(prog_name="debridge")
