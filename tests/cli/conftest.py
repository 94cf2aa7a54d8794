import shlex
from types import SimpleNamespace

import pandas as pd
import pytest
from typer.testing import CliRunner

from debridge.cli.app import app
from tests.cli.helpers import faults
from tests.helpers import make_adata


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command line in an empty folder. It must succeed unless it `fails`, and never crash or speak Python."""
    monkeypatch.chdir(tmp_path)

    def cli(line, fails=False):
        result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert (result.exit_code != 0) == fails, result.output
        assert not [(line, found) for line in result.output.splitlines() if (found := faults(line))]
        path = tmp_path / "out" / "results.csv"
        table = (
            pd.read_csv(path, index_col="gene", keep_default_na=False, na_values=[""])
            if path.is_file()
            else None
        )
        genes = None if table is None else pd.read_csv(path.with_name("genes.csv"), dtype={"gene": str})
        return SimpleNamespace(text=result.output, stdout=result.stdout, table=table, genes=genes)

    return cli


@pytest.fixture
def study(tmp_path):
    """m.csv and s.csv: 5 + 5 samples, paired by numbered patients."""
    adata = make_adata()
    adata.obs["pair"] = [1, 2, 3, 4, 5] * 2
    adata.obs["batch/run"] = list("xxxxxyyyyy")
    adata.obs["age, years"] = [31.5, 40, 52, 47, 66, 35, 71, 58, 44, 39]
    adata.to_df().T.to_csv(tmp_path / "m.csv")
    adata.obs.iloc[::-1].to_csv(tmp_path / "s.csv")
    return adata
