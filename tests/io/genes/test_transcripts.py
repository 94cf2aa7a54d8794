import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from debridge import InputError
from tests.helpers import rscript
from tests.io.tools import PATHS, SAMPLES, TX2GENE, each, estimates

WAYS = {None: "lengthScaledTPM", "counts": "no", "scaledTPM": "scaledTPM"}
GTF = "#!genome-build test\n" + "".join(
    f'1\tx\t{feature}\t1\t9\t.\t+\t.\tgene_id "{gene}"; transcript_id "{tx}"; gene_name "{name}";\n'
    for tx, gene, name in TX2GENE.to_numpy()
    for feature in ("exon", "CDS")
)
GFF3 = "##gff-version 3\n" + "".join(
    f"1\tx\tgene\t1\t9\t.\t+\t.\tID=gene:{gene};Name={name}\n"
    f"1\tx\tmRNA\t1\t9\t.\t+\t.\tID=transcript:{tx};Parent=gene:{gene};Name={name}-201\n"
    for tx, gene, name in TX2GENE.to_numpy()
)


def summed(sample, column="NumReads"):
    return pd.read_csv(io.StringIO(estimates(sample)), sep="\t")[column].groupby(TX2GENE["gene_id"]).sum()


def by_tximport(runs):
    """Each of `runs` is a tool, its files and a table of genes. The values of all, in each way, in one vector."""
    calls = [
        f"tximport::tximport(c({str([*map(str, files)])[1:-1]}), '{tool}', txIn = TRUE, "
        f"tx2gene = read.delim('{table}'), "
        f"countsFromAbundance = '{way}', ignoreTxVersion = TRUE, dropInfReps = TRUE, importer = importer)$counts"
        for tool, files, table in runs
        for way in WAYS.values()
    ]
    code = f"importer <- function(x) read.delim(x, check.names = FALSE); out <- data.frame(x = c({', '.join(calls)}))"
    return rscript(code)["x"]


@pytest.mark.r
def test_equal_to_tximport(read, folder, save):
    table = save(TX2GENE[2:].to_csv(sep="\t", index=False), "tx2gene.tsv")
    ours, runs = [], []
    for tool, path in PATHS.items():
        root = folder(each(path, estimates, tool=tool, ending=".4"))
        runs.append((tool, [root / path.format(sample) for sample in sorted(SAMPLES)], table))
        ours += [
            read(root, tx2gene=table, values=way, warns="Left out 2 transcripts of 30").X.ravel()
            for way in WAYS
        ]
    assert_allclose(np.concatenate(ours), by_tximport(runs), rtol=1e-12)


@pytest.mark.r
def test_real_files_equal_tximport(read, shared):
    ours, runs = [], []
    for tool in ("salmon", "kallisto"):
        root = shared / "data/pipelines" / tool
        runs.append((tool, sorted(root.glob(PATHS[tool].format("*"))), root / "tx2gene.tsv"))
        ours += [read(root, tx2gene=root / "tx2gene.tsv", values=way).X.ravel() for way in WAYS]
    assert_allclose(np.concatenate(ours), by_tximport(runs), rtol=1e-12)


@pytest.mark.parametrize(
    ("table", "ending"),
    [
        (TX2GENE, ""),
        (TX2GENE.set_index("tx"), ".12"),
        (TX2GENE.to_csv(sep="\t", index=False, header=False), "|ENSG1|-|-|x-201|x|900|protein_coding|"),
        (TX2GENE.assign(tx=TX2GENE["tx"] + ".2").to_csv(), ""),
        (TX2GENE.assign(tx=TX2GENE["tx"] + ".2").to_csv(sep=";", index=False).encode("utf-16"), ".3"),
        (
            TX2GENE.set_axis(["Transcript stable ID", "Gene stable ID", "Gene name"], axis=1)
            .iloc[:, [1, 0, 2]]
            .to_csv(index=False),
            "",
        ),
        (TX2GENE.set_axis(["TXNAME", "GENEID", "SYMBOL"], axis=1).iloc[:, [0, 2, 1]].to_csv(index=False), ""),
        (GTF, ".1"),
        (GFF3, ""),
    ],
    ids=range(9),
)
def test_forms_of_tx2gene(read, folder, save, table, ending):
    table = table if isinstance(table, pd.DataFrame) else save(table, "genes")
    adata = read(folder(each("{}/quant.sf", estimates, ending=ending)), tx2gene=table, values="counts")
    assert adata.var["symbol"].to_dict() == dict(TX2GENE[["gene_id", "gene_name"]].to_numpy())
    assert_allclose(adata["WT_10"].X[0], summed("WT_10"))


def test_the_ending_of_a_worms_gene_is_no_version(read, folder):
    text = "Name\tLength\tEffectiveLength\tTPM\tNumReads\nF07C3.2\t9\t5\t1\t4\nF07C3.7\t9\t5\t1\t12\n"
    adata = read(folder({"a/quant.sf": text}), tx2gene={"F07C3.2": "g"}, warns="75.0% of the reads")
    assert_array_equal(adata.X, [[4]])


def test_other_values_and_the_files_beside(read, folder):
    sums = each("{}/quant.genes.sf", lambda sample: estimates(sample).replace("ENST", "ENSG"))
    root = folder(each("{}/quant.sf.gz", estimates) | sums)
    adata = read(root, tx2gene=TX2GENE, values="TPM")
    assert adata.uns["input"]["scale"] == "tpm"
    assert_allclose(adata["WT_1"].X[0], summed("WT_1", "TPM"))
    assert read(root / "WT_1/quant.sf.gz", warns="give tx2gene=").shape == (1, 30)


def test_rsem_gives_genes_unless_transcripts_are_to_be_summed(read, folder):
    genes = "gene_id\ttranscript_id(s)\tlength\teffective_length\texpected_count\tTPM\tFPKM\nG1\ta,b\t9\t0\t2.5\t3\t4\n"
    root = folder(
        each(PATHS["rsem"], estimates, tool="rsem") | each("{}.genes.results", lambda sample: genes)
    )
    assert_array_equal(read(root).X, [[2.5]] * 3)
    assert_array_equal(read(root, values="fpkm").X, [[4]] * 3)
    assert read(root, tx2gene=TX2GENE).shape == (3, 12)
    with pytest.raises(InputError, match="hold genes already"):
        read(root / "WT_1.genes.results", tx2gene=TX2GENE)


def test_faults_of_tx2gene(read, folder):
    root = folder(each("{}/quant.sf", estimates))
    read(
        root,
        tx2gene=pd.concat([TX2GENE, TX2GENE[:1].assign(gene_id="other")]),
        warns="several genes for 1 transcript",
    )
    with pytest.raises(InputError, match=r"None of the transcripts.*'ENST00000000000'.*'NM_1'"):
        read(root, tx2gene={"NM_1": "a"})
    with pytest.raises(InputError, match="'tx2gene' has no meaning"):
        read("gene,a,b\ng,1,2\nh,3,4\n", tx2gene=TX2GENE)
