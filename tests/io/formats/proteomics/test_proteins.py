import numpy as np
import pytest
from numpy.testing import assert_array_equal

from debridge import InputError
from tests.io.tools import MAXQUANT, MAXQUANT_ABOUT, proteins

DROPPED = "Left out 2 rows of 4: 1 marked as decoys, 1 marked as contaminants"


def family(number, zero=np.nan):
    return [[zero, 100 * number + 3], [100 * number + 10, 100 * number + 13]]


@pytest.mark.parametrize(
    "text",
    [
        MAXQUANT,
        MAXQUANT.replace("Reverse", "Decoy"),
        MAXQUANT.replace("Potential contaminant", "Contaminant").replace("LFQ intensity", "LFQ Intensity"),
        MAXQUANT.replace("Reverse", "x").replace("Potential contaminant", "y"),
        MAXQUANT.replace(" ", ".", MAXQUANT.split("\n")[0].count(" ")),
    ],
    ids=["2.0", "2.8", "1.3", "flags removed", "through R"],
)
def test_versions_of_maxquant(read, text):
    adata = read(text, "sample,group\nB,y\nA,x\n", warns=DROPPED)
    assert adata.obs["group"].to_dict() == {"A": "x", "B": "y"}
    assert adata.var["symbol"].to_dict() == {"P1;P2": "Abc1", "P5": "Def2"}
    assert adata.uns["input"]["scale"] == "intensities"
    assert_array_equal(adata.X, family(1))


def test_other_families(read):
    assert_array_equal(read(MAXQUANT, values="intensity", warns=DROPPED).X, family(2))
    assert_array_equal(read(MAXQUANT, values="iBAQ", warns=DROPPED).X, family(3))
    assert_array_equal(read(MAXQUANT, values="MS/MS count", warns=DROPPED).X, family(4, zero=0))
    assert_array_equal(read(MAXQUANT, "id,g\nIntensity a,x\nIntensity b,y\n", warns=DROPPED).X, family(2))
    with pytest.raises(InputError, match="'LFQ intensity', 'Intensity', 'iBAQ' or 'MS/MS count', not 'Top3'"):
        read(MAXQUANT, values="Top3")


def test_proteins_identified_only_by_site(read):
    text = proteins(
        MAXQUANT_ABOUT | {"Only identified by site": ["", "+", "", "+"]}, raw=["Intensity a", "Intensity b"]
    )
    assert list(read(text, warns="contaminants, 1 identified only by site").var_names) == ["P1;P2"]


@pytest.mark.parametrize(
    ("wanted", "sums"),
    [
        (
            ["Reporter intensity corrected 1", "Reporter intensity corrected 10"],
            ["Reporter intensity 1", "Reporter intensity count 1"],
        ),
        (
            ["Reporter intensity corrected 0 A", "Reporter intensity corrected 0 B"],
            ["Reporter intensity corrected 0", "Intensity A"],
        ),
        (["Intensity L A", "Intensity H A"], ["Intensity L", "Intensity H", "Intensity A", "Ratio H/L"]),
    ],
    ids=["TMT", "two plexes", "SILAC"],
)
def test_labelled_samples_and_not_their_sums(read, wanted, sums):
    assert_array_equal(read(proteins(MAXQUANT_ABOUT, wanted=wanted, sums=sums), warns=DROPPED).X, family(1))


@pytest.mark.parametrize(
    "more", [{"Protein.Ids": list("abcd")}, {"N.Sequences": [3] * 4, "N.Proteotypic.Sequences": [2] * 4}]
)
def test_versions_of_diann(read, more):
    about = {
        "Protein.Group": ["P1", "cRAP-P2", "Cont_P3", "P4"],
        "Protein.Names": list("abcd"),
        "Genes": list("ABCD"),
    }
    text = proteins(about | more, runs=[r"D:\runs\Plate2_wt_1.raw", "/runs/Plate2_wt_10.mzML"])
    adata = read(text, "sample,group\nWT_10,y\nWT_1,x\n", warns="2 marked as contaminants")
    assert (list(adata.obs_names), list(adata.var["symbol"])) == (["WT_1", "WT_10"], ["A", "D"])
    assert_array_equal(adata.X, family(1))


@pytest.mark.parametrize(
    ("best", "others"),
    [
        (
            "MaxLFQ Intensity",
            ["Intensity", "Unique Intensity", "MaxLFQ Total Intensity", "Total Spectral Count"],
        ),
        ("Razor Intensity", ["Total Intensity", "Unique Intensity", "Razor Spectral Count"]),
        ("Intensity", ["Spectral Count"]),
    ],
)
def test_versions_of_fragpipe(read, folder, best, others):
    about = {"Protein": ["sp|P1|A", "rev_sp|P2|B", "contam_sp|P3|C", "sp|P4|D"], "Protein ID": list("1234")}
    about |= {"Gene": list("ABCD"), "Protein Probability": [0.99] * 4, "Combined Spectral Count": [4] * 4}
    text = proteins(about, **{name: [f"a_1 {name}", f"b_1 {name}"] for name in (best, *others)})
    own = proteins(about, own=["Total Spectral Count", "Razor Intensity", "Total Intensity"])
    adata = read(folder({"combined_protein.tsv": text, "protein.tsv": own}), warns=DROPPED)
    assert (list(adata.obs_names), list(adata.var["symbol"])) == (["a_1", "b_1"], ["A", "D"])
    assert_array_equal(adata.X, family(1))


def test_a_table_that_is_cut_short_or_has_a_rival(read, folder):
    with pytest.raises(InputError, match="cut short"):
        read(MAXQUANT[:-20])
    with pytest.raises(InputError, match="each hold a whole experiment"):
        read(folder({"a/proteinGroups.txt": MAXQUANT, "b/proteinGroups.txt": MAXQUANT}))
