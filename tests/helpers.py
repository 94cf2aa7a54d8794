"""Small data sets, and R run directly, with none of debridge in between."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData


def make_adata(sizes=(5, 5), genes=200, seed=0, shifted=0.1, labels="abcdefgh"):
    """Log-scale data with unequal gene variances; the first `shifted` share of genes differ in the last group."""
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(len(sizes)), sizes)
    sd = np.sqrt(0.5 / rng.chisquare(5, genes))
    values = rng.normal(8, 1.5, genes) + sd * rng.normal(size=(group.size, genes))
    is_de = np.arange(genes) < shifted * genes
    values[group == len(sizes) - 1] += is_de * sd * rng.choice([-1, 1], genes) * rng.uniform(1, 4, genes)
    obs = pd.DataFrame(
        {"group": pd.Categorical.from_codes(group, list(labels)[: len(sizes)])},
        index=[f"s{i}" for i in range(group.size)],
    )
    return AnnData(values, obs=obs, var=pd.DataFrame({"is_de": is_de}, index=[f"g{i}" for i in range(genes)]))


def rscript(code, **tables):
    """Run R code with each table as a data.frame of that name. Returns the data.frame `out`, if it makes one."""
    with tempfile.TemporaryDirectory() as folder:
        lines = []
        for name, table in tables.items():
            pd.DataFrame(table).to_csv(Path(folder, f"{name}.csv"), index=False, float_format="%.17g")
            lines.append(
                f"{name} <- read.csv('{name}.csv', stringsAsFactors = TRUE, blank.lines.skip = FALSE)"
            )
        lines += [code, "if (exists('out')) write.csv(out, 'out.csv', row.names = FALSE)"]
        Path(folder, "script.R").write_text("\n".join(lines), encoding="utf-8")
        done = subprocess.run(
            ["Rscript", "--vanilla", "script.R"], cwd=folder, capture_output=True, text=True
        )
        if done.returncode:
            raise RuntimeError(done.stderr)
        out = Path(folder, "out.csv")
        return pd.read_csv(out) if out.exists() else None
