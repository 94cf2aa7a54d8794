import pytest

from debridge import InputError
from tests.io.genes.test_transcripts import GFF3, GTF

PLAIN = "id,s1,s2\nG01.5,1,2\nG02.1,3,4\nG03.1,5,7\n"
SYMBOLS = ["Abc1", "Abc2", "Abc3"]


def with_column(title, cells):
    return "".join(f"{line},{cell}\n" for line, cell in zip(PLAIN.splitlines(), [title, *cells], strict=True))


@pytest.mark.parametrize(
    "title",
    ["SYMBOL", "Gene Symbol", "hgnc_symbol", "gene_name", "external_gene_name", "Genes", "Description"],
)
def test_symbols_in_a_column(read, title):
    adata = read(with_column(title, SYMBOLS))
    assert adata.var["symbol"].to_dict() == dict(zip(["G01.5", "G02.1", "G03.1"], SYMBOLS, strict=True))
    assert title in adata.var


@pytest.mark.parametrize(
    ("title", "cells"),
    [
        ("Gene name", ["tumor protein p53", "actin beta", "x"]),
        ("Description", ["unknown"] * 3),
        ("gene", [f"ENSG0000000000{n}" for n in range(3)]),
        ("biotype", SYMBOLS),
    ],
)
def test_what_is_not_a_symbol(read, title, cells):
    assert "symbol" not in read(with_column(title, cells)).var


@pytest.mark.parametrize(
    "content",
    [
        GTF,
        GFF3,
        "G03\tAbc3\nG01\tAbc1\nG02\tAbc2\n",
        "symbol,type,gene_id\nAbc3,x,G03.9x\nAbc3,x,G03.1\nAbc1,x,G01\nAbc2,x,G02\n",
    ],
    ids=range(4),
)
def test_symbols_from_a_file(read, save, content):
    assert list(read(PLAIN, annotation_file=save(content, "genes")).var["symbol"]) == SYMBOLS


def test_a_file_that_lacks_genes_or_symbols(read, save):
    adata = read(with_column("symbol", SYMBOLS), annotation_file={"G02": "New"}, warns="lacks 2 genes of 3")
    assert list(adata.var["symbol"]) == ["Abc1", "New", "Abc3"]
    for content, message in [
        ("gene,symbol\nx,y\n", "None of the genes"),
        ("gene,chr,start\nG01,1,5\n", "no symbols"),
    ]:
        with pytest.raises(InputError, match=message):
            read(PLAIN, annotation_file=save(content, "genes"))
