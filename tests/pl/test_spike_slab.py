import numpy as np
import pytest
from matplotlib.figure import Figure

import debridge as db
from debridge.errors import InputError
from tests.helpers import make_adata

PLOTS = {
    "bam_shrinkage": lambda table: (table["post_mean"].abs(), table["post_var"]),
    "bam_against_z": lambda table: (table["z"], table["post_mean"] / 2**0.5),
    "mean_sd": lambda table: (table["mean"], table["sd"]),
}


@pytest.mark.filterwarnings("ignore:1 gene of")
@pytest.mark.parametrize("name", PLOTS)
def test_the_selected_genes_are_drawn_where_they_belong(name, tmp_path):
    adata = make_adata((5, 5, 5), labels=["a", "b", r"$\c$"])
    adata.X[:, -1] = 1
    db.tl.bam(adata, "group", reference="a")
    ax = Figure().subplots()
    assert getattr(db.pl, name)(adata, group=r"$\c$", ax=ax) is ax
    ax.figure.savefig(tmp_path / "plot.png")
    table = db.get.results(adata, "bam", group=r"$\c$").set_index("gene").loc[adata.var_names]
    (drawn,) = (line for line in ax.lines if line.get_label().startswith("selected"))
    assert table["selected"].any()
    np.testing.assert_allclose(drawn.get_data(), PLOTS[name](table[table["selected"]]))


@pytest.mark.parametrize("alpha", [0.05, "auto"])
def test_the_cutoff_parts_the_list(alon, alpha):
    db.tl.bam(alon, "tissue", variance="pooled", alpha=alpha)
    (line,) = (
        line for line in db.pl.bam_shrinkage(alon, ax=Figure().subplots()).lines if "Zcut" in line.get_label()
    )
    assert alon.var["bam_selected"].equals(alon.var["bam_post_mean"].abs() >= line.get_xdata()[0])


@pytest.mark.parametrize("name", PLOTS)
def test_another_method_s_result_is_refused(name, alon):
    db.tl.moderated_t(alon, "tissue")
    with pytest.raises(InputError, match="This plot needs"):
        getattr(db.pl, name)(alon, "moderated_t")
