"""The one answer that the terminal, the table of genes, the report and the plots all give."""

from debridge.answer.lists import Answer, Listed, read
from debridge.answer.names import annotation_columns, symbols
from debridge.answer.table import gene_table

__all__ = ["Answer", "Listed", "annotation_columns", "gene_table", "read", "symbols"]
