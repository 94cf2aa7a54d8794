"""The examples of docs/results.md hand the right numbers to decoupler and scanpy."""

import numpy as np
import pytest
from scipy import stats

from tests.test_docs import ROOT, examples


@pytest.mark.long
def test_decoupler_and_scanpy_get_the_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(examples(ROOT / "docs/results.md")), names)
    genes, adata = names["genes"], names["adata"]
    line = stats.linregress(genes["gene"].isin(names["sets"]["target"]), genes["t"])
    np.testing.assert_allclose(names["scores"].loc["t", "best"], line.slope / line.stderr, 1e-5)
    up = genes.nlargest(5, "t")["gene"].tolist()
    means = adata[:, up].to_df().groupby(adata.obs["tissue"], observed=True).mean()
    assert list(names["plot"].var_names) == up
    np.testing.assert_allclose(names["plot"].values_df.loc["tumor"], means.loc["tumor"])
