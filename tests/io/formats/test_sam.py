from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.helpers import rscript
from tests.io.formats.test_matrices import workbook

ROWS = [["Abc", 101, 1.5, 2, 3, 4], ["Abc", 102, 5, None, 7, 8.5], [None, 103, -1, 0, 2, 2]]


@pytest.mark.parametrize(
    ("codes", "obs"),
    [
        ([1, 2, 2, 1], {"class": list("1221")}),
        ([-1, 1, 2, -2], {"class": ["before", "after", "after", "before"], "pair": list("1122")}),
        (["1Block1", "1Block2", "2Block1", "2Block2"], {"class": list("1122"), "block": list("1212")}),
        ([0.5, -1.5, 27, 27], {"response": [0.5, -1.5, 27, 27]}),
        (["(50,1)", "(12.5, 0)", "(7,1)", "(9,1)"], {"survival": [50, 12.5, 7, 9], "status": [1, 0, 1, 1]}),
        (
            ["1Time1Start", "1Time2.5End", "2Time1Start", "2Time3End"],
            {"class": list("1122"), "time": [1, 2.5, 1, 3], "subject": list("1122")},
        ),
    ],
)
def test_responses(read, tmp_path, codes, obs):
    sheets = {"Sheet1": [[None, None, *codes], *ROWS], "SAM Plot data": [[0.5] * 9] * 9}
    adata = read(workbook(tmp_path / "sam.xlsx", **sheets))
    assert adata.obs.to_dict("list") == obs
    assert adata.var["symbol"].fillna("").to_dict() == {"101": "Abc", "102": "Abc", "103": ""}
    assert_array_equal(adata.X.T, np.array([row[2:] for row in ROWS], float))


def test_words_are_missing_values_and_numbered_samples_are_no_classes(read):
    text = ",,1,1,2\ng1,A,1,low,3\ng2,A,4,5,6\ng3,B,4,5,6\ng4,B,1,1,2\n"
    assert_array_equal(read(text, warns="'low', as missing").X[:, 0], [1, np.nan, 3])
    assert list(read(text.replace("1,1,2", "1,2,3").replace("low", "2")).obs_names) == ["1", "2", "3"]


@pytest.mark.r
def test_the_example_of_samr(read):
    path = rscript('out <- data.frame(x = system.file("excel", "twoclass.xlsx", package = "samr"))')["x"][0]
    adata = read(Path(path), warns="look like dates")
    assert (adata.shape, "".join(adata.obs["class"])) == ((8, 7129), "11221122")
    assert (adata.var["symbol"]["100002"], adata.X[0, 1]) == ("MRPS25", 38.10829)
