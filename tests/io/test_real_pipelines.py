"""Real output of each tool, against figures that were taken from the files by other means."""

import numpy as np
import pytest

import debridge as db

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


@pytest.mark.parametrize(
    ("name", "shape", "sample", "total", "has_symbols"),
    [
        ("maxquant_lfq", (15, 1375), "H1", 53_150_218_320, True),
        ("maxquant_tmt", (9, 1054), "6", 103_185_413.65, True),
        ("diann", (40, 1500), None, 0.28, True),
        ("fragpipe", (6, 1494), None, 0.50, True),
        ("featurecounts", (9, 1500), None, 0, False),
        ("nfcore_rnaseq", (6, 1410), None, 0, True),
        ("nfcore_rnaseq/two_lanes", (5, 125), None, 0, True),
        ("htseq", (8, 1500), None, 0, False),
        ("star", (8, 1500), "SRR7240735", 268_767, False),
        ("salmon", (6, 428), "HBRRep1", 12_681.07, True),
        ("kallisto", (6, 256), "ERR188297", 163_323.59, True),
        ("rsem", (6, 1500), "ERR188297", 836_013.14, False),
        ("tenx", (500, 1000), "MD4", 20_617, True),
    ],
)
def test_a_folder_as_it_lies(shared, name, shape, sample, total, has_symbols):
    """Without a `sample`, `total` is the share of missing values."""
    root = shared / "data/pipelines" / name
    adata = db.io.read(root, root / "samples.csv", next(root.glob("tx2gene.tsv"), None))
    assert (adata.shape, "symbol" in adata.var) == (shape, has_symbols)
    assert adata.obs["group"].notna().all()
    if sample is None:
        assert np.isnan(adata.X).mean() == pytest.approx(total, abs=0.005)
    else:
        own = adata[np.asarray(adata.obs.get("sample", adata.obs_names) == sample)]
        assert np.nansum(own.to_df().to_numpy()) == pytest.approx(total, abs=0.01)
