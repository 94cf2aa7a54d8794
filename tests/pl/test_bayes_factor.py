import anndata
import numpy as np
import pytest
from matplotlib.figure import Figure

import debridge as db
from debridge.errors import InputError
from tests.helpers import make_adata

PLOTS = ["bf_distributions", "bf_by_variance", "sd_ratio"]


def draw(name, adata, **options):
    figure = Figure()
    ax = figure.subplots()
    assert getattr(db.pl, name)(adata, ax=ax, **options) is ax
    figure.draw_without_rendering()
    return ax


def test_figure_2_shows_the_papers_thresholds_and_errors():
    adata = make_adata((20, 20))
    db.tl.calibrated_bf(adata, "group", model="equal_variance", prior={"sigma2": 0.5, "lambda2": 5})
    labels = " ".join(text.get_text() for text in draw("bf_distributions", adata).get_legend().get_texts())
    for figure in ("1.06%", "20.08%", "0.395", "3.08"):
        assert figure in labels


def test_figure_1_shows_bayes_factors_that_fall_with_the_variance():
    rng, adata = np.random.default_rng(0), make_adata((20, 20), 4000)
    sigma2 = np.linspace(0.5, 10, 4000)
    adata.X = rng.normal(0, np.sqrt(sigma2), adata.shape)
    db.tl.calibrated_bf(adata, "group", model="equal_variance", prior={"sigma2": sigma2, "lambda2": 10})
    medians = [
        line.get_ydata()[0] for line in draw("bf_by_variance", adata).lines if line.get_color() == "#0072B2"
    ]
    assert len(medians) == 10
    assert medians[0] > medians[4] > medians[9]


def test_sd_ratios_of_normal_noise_follow_the_expected_curve():
    adata = make_adata((4, 15), 20_000)
    db.tl.calibrated_bf(adata, "group")
    ax = draw("sd_ratio", adata)
    observed, expected = ax.patches[0].get_data().values, ax.lines[0].get_ydata()
    assert observed.sum() == 20_000
    assert (np.abs(observed - expected) < 5 * np.sqrt(expected + 1))[1:-1].all()


@pytest.mark.filterwarnings("ignore::debridge.errors.DebridgeWarning")
@pytest.mark.parametrize("model", ["distribution", "gamma"])
def test_plots_work_from_a_file_with_odd_names_and_untested_genes(tmp_path, model):
    adata = make_adata((4, 4, 4), 7, labels=["$a", "b$^", "_c"])
    adata.X[:, 0] = np.nan
    db.tl.calibrated_bf(adata, "group", reference="$a", model=model)
    adata.write_h5ad(tmp_path / "a.h5ad")
    back = anndata.read_h5ad(tmp_path / "a.h5ad")
    for name in PLOTS:
        ax = draw(name, back, group="b$^")
        assert r"b\$^" in ax.get_title() + ax.get_xlabel()


def test_a_result_without_the_numbers_is_refused():
    adata = make_adata()
    db.tl.moderated_t(adata, "group")
    db.tl.calibrated_bf(adata, one_sample=True)
    for name, key in [*((name, "moderated_t") for name in PLOTS), ("sd_ratio", "calibrated_bf")]:
        with pytest.raises(InputError, match="This plot needs"):
            draw(name, adata, key=key)
