"""What the name of a column says about it."""

from __future__ import annotations

import re
from functools import lru_cache

_GENE = re.compile(
    r"(ensembl|ens|entrez|hgnc|mgi|ncbi|external)?(gene|probe|probeset|transcript|feature|protein|spot|est|orf|"
    r"clone|symbol|mirna|tracking|target)s?(id|name|symbol|stableid)?s?|idref|entrez(id)?|ensembl(id)?"
)
_SAMPLE = re.compile(
    r"(sample|array|chip|slide|library|run|subject|patient|donor|cell|barcode)s?(id|name)?s?"
)
_TRANSCRIPT = re.compile(r"(ensembl)?(tx|transcript|isoform|target)s?(id|name|stableid)?(version)?")
_ID = re.compile(r"(row)?(id|name|identifier|accession)s?")
_COUNTER = re.compile(r"|x|unnamed0|index|row|no|nr|n")
_PVALUE = re.compile(r"(raw|nominal)?p(val|value)?s?")
_STATISTIC = re.compile(
    r".*(pval|qval|padj|adjp|foldchange|logfc|log2fc).*|rawp|fdr|lfdr|lfcse|lfc|fc|basemean|aveexpr|logcpm|"
    r"(t|f|z|chi2|chisq|wald|test)?(stat|statistic|score)s?|[tfz]value|chi2|chisq|stderr|effect|estimate"
)
_LETTER = re.compile(r"[abfmpqtz]|df[12]?|se|lr|value")
_ABOUT_GENES = re.compile(
    r"(gene|transcript|tx|exon|eff|effective|seq)?(length|len|width|start|end|stop|strand)(bp|kb|position)?|"
    r"chr|chrom|chromosome(name)?|seqnames?|pos|position|(percent|pct)?gc(content|percent)?|taxid|"
    r"(row|grand)?(mean|average|avg|median|total|sum|sd|stdev|variance)(expr|expression|counts?|intensity)?|"
    r"amean|rank|index|row|column|block|flags?|unnamed\d+|gweight|gorder"
)
_ABOUT_SAMPLES = re.compile(
    r"(age|batch|patient|subject|donor|individual|group|class|label|condition|treatment|time|timepoint|day|"
    r"dose|sex|gender|replicate|weight|bmi|lane|pair|stage|grade|status|outcome|response|libsize|eweight)(id)?"
)
_FILE = re.compile(
    r"(fastq|fq|bam|cram|raw|data|input)?(fastq|fq|bam|cram|file|path|url|md5)s?(name|path)?(r?[12])?|r(ead)?[12]"
)
_TOTAL = re.compile(r"(grand |column )?(totals?|sum|mean|average):?", re.I)
_TALLY = re.compile(
    r"(x?[_.]{1,2}|n[_. ])?(no[_. ]?feature|ambiguous|too[_. ]low[_. ]aqual|not[_. ]aligned|"
    r"alignment[_. ]not[_. ]unique|unmapped|multimapping)|unassigned_[a-z_]+",
    re.I,
)


@lru_cache(2**16)
def key(name: str) -> str:
    """Without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name[:100].casefold())


def names_genes(name: str) -> bool:
    return _GENE.fullmatch(key(name)) is not None


def names_samples(name: str) -> bool:
    return _SAMPLE.fullmatch(key(name)) is not None


def names_transcripts(name: str) -> bool:
    return _TRANSCRIPT.fullmatch(key(name)) is not None


def is_id(name: str) -> bool:
    return names_genes(name) or names_samples(name) or _ID.fullmatch(key(name)) is not None


def is_counter(name: str) -> bool:
    return _COUNTER.fullmatch(key(name)) is not None


def is_pvalue(name: str) -> bool:
    """Of p-values that are not yet adjusted."""
    return _PVALUE.fullmatch(key(name)) is not None


def is_statistic(name: str) -> bool:
    return _STATISTIC.fullmatch(key(name)) is not None


def may_be_statistic(name: str) -> bool:
    """Names such as t and B, which a sample could have too."""
    return _LETTER.fullmatch(key(name)) is not None


def describes_genes(name: str) -> bool:
    return is_id(name) or is_statistic(name) or _ABOUT_GENES.fullmatch(key(name)) is not None


def describes_samples(name: str) -> bool:
    return names_samples(name) or _ABOUT_SAMPLES.fullmatch(key(name)) is not None


def names_files(name: str) -> bool:
    return _FILE.fullmatch(key(name)) is not None


def is_total(row: str) -> bool:
    """Whether one of a table's last rows is a spreadsheet's summary of the others."""
    return _TOTAL.fullmatch(row) is not None


def is_tally(row: str) -> bool:
    """Whether a row counts the reads that HTSeq, STAR or featureCounts gave to no gene."""
    return _TALLY.fullmatch(row) is not None


def shape(name: str) -> str:
    """What the names of a series of samples share: ``slide81`` and ``slide94`` both give ``slide0``."""
    return re.sub(r"\d+(\.\d+)?", "0", name.casefold())
