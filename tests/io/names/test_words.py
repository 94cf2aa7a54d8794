import pytest

from debridge.io.names.words import shortened


@pytest.mark.parametrize(
    ("names", "short"),
    [
        (["SRR108_all_counts", "SRR118_all_counts"], ["SRR108", "SRR118"]),
        (["may_WT_1Aligned.out", "may_KO_2Aligned.out"], ["WT_1", "KO_2"]),
        (["HBRRep1", "HBRRep2"], ["HBRRep1", "HBRRep2"]),
        (["a_x", "a_x_x"], ["a", "a_x"]),
        (["wt", "wt_2"], ["wt", "wt_2"]),
        (["only_one"], ["only_one"]),
    ],
)
def test_names_lose_only_whole_words_that_all_share(names, short):
    assert shortened(names) == short
