import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from debridge import InputError
from tests.io.tools import SHEET, counts, each, estimates, htseq, star

STAR = "{}_ReadsPerGene.out.tab"


@pytest.mark.parametrize(
    ("forward", "taken", "share"), [(0.95, "forward", 95), (0.03, "reverse", 97), (0.5, "unstranded", 100)]
)
def test_stars_column_follows_the_strandedness(read, folder, forward, taken, share):
    adata = read(folder(each(STAR, star, forward=forward)), SHEET, warns=f"Took STAR's {taken} counts")
    assert_array_equal(adata["WT_1"].X[0], share * counts("WT_1"))
    assert not [name for name in adata.layers if name]


def test_values_overrides_stars_column(read, folder):
    root = folder(each(STAR, star))
    assert_array_equal(read(root, values=2).X[0], 100 * counts("KO_1"))
    assert_array_equal(read(root, values="Reverse", warns="look forward").X[0], 5 * counts("KO_1"))
    with pytest.raises(InputError, match="'unstranded', 'forward' or 'reverse', not 'tpm'"):
        read(root, values="tpm")


def test_unclear_strandedness_takes_the_column_that_suits_any_library(read, folder):
    mixed = folder(each(STAR, star) | {STAR.format("KO_1"): star("KO_1", 0.05)})
    for root, warning in [
        (mixed, "reverse in 'KO_1'"),
        (folder(each(STAR, star, forward=0.7)), "neither clearly"),
    ]:
        assert_array_equal(read(root, warns=["unstranded counts", warning]).X[0], 100 * counts("KO_1"))


def test_htseq_with_a_column_of_names(read, folder):
    def named(sample):
        return "".join(
            line.replace("\t", f"\tAbc{at}\t" if at < 6 else "\t\t")
            for at, line in enumerate(htseq(sample).splitlines(True))
        )

    assert list(read(folder(each("{}.txt", named))).var["symbol"]) == [f"Abc{at}" for at in range(6)]


@pytest.mark.parametrize(
    "tally",
    ["no_feature", "__ambiguous", "X__too_low_aQual", "N_noFeature", "NOT_ALIGNED", "Unassigned_NoFeatures"],
)
def test_tallies_are_never_genes(read, tally):
    table = pd.DataFrame([[5, 6], [7, 9], [900, 800], [1, 2]], ["g1", "Ambra1", tally, "g3"], ["s1", "s2"])
    for adata in (read(table.to_csv(), warns=tally), read(table.T.to_csv(), genes_in="columns", warns=tally)):
        assert list(adata.var_names) == ["g1", "Ambra1", "g3"]


def test_the_folder_of_nf_core(read, folder):
    merged = {
        f"salmon.merged.gene_{kind}.tsv": "gene_id\tgene_name\tWT_1\tWT_10\tKO_1\n"
        f"E1\tA\t{at}.5\t2\t3\nE2\tB\t4\t5\t7\nE3\tC\t1\t1\t1\n"
        for at, kind in enumerate(["counts", "counts_length_scaled", "tpm", "lengths"])
    }
    root = folder(merged | each("{}/quant.sf", estimates))
    for values, first, scale in [(None, 1.5, "counts"), ("counts", 0.5, "counts"), ("tpm", 2.5, "tpm")]:
        adata = read(root, SHEET, values=values)
        assert (adata.X[0, 0], adata.uns["input"]["scale"], list(adata.var["symbol"])) == (
            first,
            scale,
            list("ABC"),
        )
    with pytest.raises(InputError, match="holds counts, not 'tpm'"):
        read(root / "salmon.merged.gene_counts.tsv", values="tpm")
