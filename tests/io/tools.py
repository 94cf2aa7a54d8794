"""Small made-up files in the layouts of the pipelines."""

import numpy as np
import pandas as pd

SAMPLES = ["WT_1", "WT_10", "KO_1"]
SHEET = "sample,group\nko_1,ko\nWT_1,wt\nWT_10,wt\n"
NAMES = ["ko_1", "WT_1", "WT_10"]
"""The sheet's names in the order of the files."""
TALLIES = "__no_feature\t9\n__ambiguous\t8\n__too_low_aQual\t0\n__not_aligned\t0\n__alignment_not_unique\t7\n"
COLUMNS = {
    "salmon": {
        "id": "Name",
        "full": "Length",
        "length": "EffectiveLength",
        "tpm": "TPM",
        "count": "NumReads",
    },
    "kallisto": {
        "id": "target_id",
        "full": "length",
        "length": "eff_length",
        "count": "est_counts",
        "tpm": "tpm",
    },
    "rsem": {
        "id": "transcript_id",
        "gene": "gene_id",
        "full": "length",
        "length": "effective_length",
        "count": "expected_count",
        "tpm": "TPM",
        "fpkm": "FPKM",
    },
}
PATHS = {"salmon": "{}/quant.sf", "kallisto": "{}/abundance.tsv", "rsem": "{}.isoforms.results"}
TRANSCRIPTS = [f"ENST{number:011}" for number in range(30)]
TX2GENE = pd.DataFrame(
    {
        "tx": TRANSCRIPTS,
        "gene_id": [f"G{n * 7 % 12:02}" for n in range(30)],
        "gene_name": [f"Abc{n * 7 % 12}" for n in range(30)],
    }
)


def counts(sample, genes=6):
    return np.arange(genes) * 10 + SAMPLES.index(sample) + 1


def htseq(sample, order=range(6)):
    return "".join(f"g{gene}\t{counts(sample)[gene]}\n" for gene in order) + TALLIES


def star(sample, forward=0.95):
    tallies = "".join(
        f"N_{name}\t5\t6\t7\n" for name in ("unmapped", "multimapping", "noFeature", "ambiguous")
    )
    rows = enumerate(100 * counts(sample))
    return tallies + "".join(
        f"g{at}\t{n}\t{round(n * forward)}\t{round(n * (1 - forward))}\n" for at, n in rows
    )


def feature_counts(sample):
    rows = "".join(f"g{gene}\t1\t5\t9\t+\t5\t{count}\n" for gene, count in enumerate(counts(sample)))
    return (
        f"# Program:featureCounts v2.0.6\nGeneid\tChr\tStart\tEnd\tStrand\tLength\tbam/{sample}.bam\n{rows}"
    )


def estimates(sample, tool="salmon", ending=""):
    """Gene G00 has no reads in any sample, and each sample lacks others."""
    rng = np.random.default_rng(SAMPLES.index(sample))
    full = np.arange(30) * 90 + 400
    length = (full - rng.uniform(100, 250, 30)).round(3)
    count = (rng.gamma(1, 80, 30) * (rng.random(30) < 0.6) * (TX2GENE["gene_id"] != "G00")).round(3)
    tpm = (1e6 * count / length / (count / length).sum()).round(6)
    table = pd.DataFrame(
        {"id": [name + ending for name in TRANSCRIPTS], "gene": TX2GENE["gene_id"], "full": full}
    )
    table = table.assign(length=length, count=count, tpm=tpm, fpkm=tpm / 2)
    return table[list(COLUMNS[tool])].rename(columns=COLUMNS[tool]).to_csv(sep="\t", index=False)


def each(path, content, **options):
    return {path.format(sample): content(sample, **options) for sample in SAMPLES}


def proteins(about, **families):
    """Four rows. Family number k, from 1, has 100 k + 10 sample + row, and a 0 in its first cell."""
    table = pd.DataFrame(about)
    for number, titles in enumerate(families.values(), 1):
        for sample, title in enumerate(titles):
            table[title] = 100 * number + 10 * sample + np.arange(4)
        table.loc[0, titles[0]] = 0
    return table.to_csv(sep="\t", index=False)


MAXQUANT_ABOUT = {
    "Protein IDs": ["P1;P2", "REV__P3", "CON__P4", "P5"],
    "Majority protein IDs": ["P1", "REV__P3", "CON__P4", "P5"],
    "Fasta headers": [
        'sp|P1|A 5" end OS=Mus GN=Abc1 PE=1',
        "",
        "",
        "sp|P5|B GN=Def2 PE=1;tr|P6|B GN=Def2 PE=4",
    ],
    "Reverse": ["", "+", "", ""],
    "Potential contaminant": ["", "", "+", ""],
}
MAXQUANT = proteins(
    MAXQUANT_ABOUT,
    lfq=["LFQ intensity a", "LFQ intensity b"],
    raw=["Intensity a", "Intensity b", "Intensity"],
    ibaq=["iBAQ a", "iBAQ b", "iBAQ peptides"],
    spectra=["MS/MS count a", "MS/MS count b"],
)
MATRIX = "%%MatrixMarket matrix coordinate integer general\n%metadata_json: {}\n3 2 4\n1 1 5\n3 1 1\n2 2 7\n3 2 12\n"
FEATURES = "E1\tAbc\tGene Expression\nE2\tDef\tGene Expression\nCD3\tCD3_TotalB\tAntibody Capture\n"
BARCODES = "AAAC-1\nAAAG-1\n"
