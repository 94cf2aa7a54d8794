"""Splits keep a subject's samples together, and run under the weights and the formula that they are given."""

import numpy as np
import pytest

import debridge as db
from tests.experiments import counts, crossed, repeated

pytestmark = pytest.mark.filterwarnings("ignore::debridge.DebridgeWarning")


def validated(adata, *groupby, **design):
    """The moderated t's summary, and each data set that it was run on with its result."""
    seen = []

    def watched(data, groupby, rng, **arguments):
        db.tl.moderated_t(data, groupby, **arguments)
        seen.append(data)

    result = db.bm.validate(adata, *groupby, methods=watched, n_splits=8, **design)
    assert not any(
        "fail" in note or "did not run" in note or note.startswith("No ") for note in result.notes
    ), result.notes
    return result.summary.iloc[0], result.runs, seen


@pytest.mark.parametrize("donors", [10, 18])
def test_subjects_stay_whole(donors):
    adata = repeated((3,) * donors, 300)
    adata.X[adata.obs["group"] == "b", :60] += 2
    _, runs, seen = validated(adata, "group", block="who")
    for data in seen:
        subjects = data.obs.groupby("who")["group"]
        assert (subjects.nunique() == 1).all() and (subjects.size() == 3).all()
    assert runs.query("test == 'null'")["selected"].mean() < 1


@pytest.mark.parametrize(
    "asked",
    [
        {"contrast": ["sex[T.Male]:time[T.Day8]", "age"]},
        {"groupby": "time", "reference": "Day0", "groups": ["Day8"], "at": {"sex": "Male"}},
        {"groupby": "sex", "design": "~ sex + time + age"},
    ],
)
def test_a_formulas_null_splits_are_null_and_its_spike_ins_found(asked):
    adata, rng = crossed(400, per_cell=6, drop=()), np.random.default_rng(0)
    asked = {"design": "~ sex * time + age"} | asked
    design = db.get.design(adata, asked["design"])
    adata.X += (design / design.max()).to_numpy() @ rng.normal(0, 2, (design.shape[1], 400))
    _, runs, seen = validated(adata, shifts=(2.5, 3.5), **asked)
    assert all(data.uns["moderated_t"]["params"]["design"] == asked["design"] for data in seen)
    spiked = runs.query("test == 'spike_in'")
    assert runs.query("test == 'null'")["selected"].mean() < 1
    assert spiked["power"].mean() > 0.4 and spiked["fdp"].mean() < 0.12


@pytest.mark.parametrize("weights", [None, "w"])
def test_weights_come_along(weights):
    adata = counts([1, 0.1, 1, 2, 1, 1] * 2, 400)
    db.pp.prepare(adata, "group")
    adata.layers["w"] = np.sqrt(adata.layers["counts"] + 1)
    _, runs, seen = validated(adata, "group", weights=weights, shifts=(3, 4))
    assert {db.get.fitted(data, "moderated_t")["weights"] for data in seen} == {weights or "voom"}
    assert runs.query("test == 'spike_in'")["power"].mean() > 0.4


def test_real_noise_draws_subjects_and_shifts_their_counts():
    adata = counts([1, 0.3, 2] * 8, 300, share=0)
    adata.obs["who"], adata.obs["time"], adata.obs["other"] = (
        np.repeat(list("abcdefgh"), 3),
        list("xyz") * 8,
        1,
    )
    db.pp.log_cpm(adata)
    asked = {"block": "who", "design": "~ group + time", "weights": "voom"}
    drawn = db.bm.real_noise(adata, sizes=(3, 4), shifts=(3, 4), **asked)
    assert (
        drawn.obs.groupby(["group", "who"], observed=True).size().tolist() == [3] * 7
        and "other" not in drawn.obs
    )
    plain = ~drawn.var["is_de"].to_numpy()
    np.testing.assert_allclose(
        drawn.layers["counts"][:, plain], adata[drawn.obs_names, plain].layers["counts"], atol=1e-5
    )
    db.tl.moderated_t(drawn, "group", **asked)
    assert drawn.var["moderated_t_selected"][~plain].mean() > 0.8
