"""What salmon, kallisto and RSEM have in common: each feature's estimated reads, TPM and effective length."""

from __future__ import annotations

from dataclasses import dataclass, field

from anndata import AnnData

from debridge.errors import InputError, counted
from debridge.io.formats.record import File, Format, InFolder, Part, mark, note
from debridge.io.formats.rnaseq.sample_file import one_sample, read_rows
from debridge.io.genes.transcripts import scaled_tpm, sum_to_genes
from debridge.io.names.vocabulary import key
from debridge.io.options import NOTATION, Options

_SCALED = {"lengthScaledTPM": True, "scaledTPM": False}


@dataclass(frozen=True)
class Estimates:
    """The titles of a tool's columns."""

    tool: str
    ids: tuple[str, ...]
    counts: str
    lengths: tuple[str, ...]
    """Of these and of `ids`, the first that the file has."""
    abundances: dict[str, str] = field(default_factory=lambda: {"tpm": "TPM"})

    def format(self, in_folder: InFolder) -> Format:
        options = (*NOTATION, "values", "tx2gene")
        return Format(
            f"a file of {self.tool}", self._recognises, self._read, options, in_folder, self._finish
        )

    def _header(self, file: File) -> tuple[int, list[str]] | None:
        """Its line, and our name for each of its columns."""
        found = file.header(self.counts, *self.abundances.values())
        if found is None:
            return None
        keys = [key(cell) for cell in dict(file.head)[found[0]] if cell]
        length = next((key(title) for title in self.lengths if key(title) in keys), None)
        ids = next((key(title) for title in self.ids if key(title) in keys), None)
        if length is None or ids is None or len(set(keys)) < len(keys):
            return None
        names = {key(title): name for name, title in self.abundances.items()}
        names |= {key(self.counts): "count", length: "length", "geneid": "gene_id"} | {ids: "id"}
        return found[0], [names.get(title, "") for title in keys]

    def _recognises(self, file: File) -> bool:
        return not file.options.sets_layout and self._header(file) is not None

    def _read(self, file: File) -> Part:
        line, titles = self._header(file) or (0, [])
        if file.head[-1][0] == line:
            raise InputError(f"{file.name} has a header but no rows. It may be cut short.")
        layers = ["length", *self.abundances]
        part = one_sample(read_rows(file, line + 1, titles, ["count", *layers]), "count", layers)
        part.uns["of_genes"] = (
            "gene_id" not in titles if file.header("gene_id") else ".genes." in file.source.path.name
        )
        return part

    def _finish(self, adata: AnnData, options: Options) -> AnnData:
        values = options.choice([*_SCALED, "counts", *self.abundances], f"files of {self.tool}")
        of_genes, rows = adata.uns.pop("of_genes"), counted(adata.n_vars, "transcript")
        if options.tx2gene is not None and of_genes:
            raise InputError(
                f"These files of {self.tool} hold genes already, so tx2gene= has no use. For their symbols, give "
                "that table as annotation_file=."
            )
        if options.tx2gene is not None:
            adata, values = (
                sum_to_genes(adata, options.tx2gene, options.encoding),
                values or "lengthScaledTPM",
            )
            note(adata, f"Summed {self.tool}'s {rows} to {counted(adata.n_vars, 'gene')}, as {values}.")
        elif not of_genes:
            note(
                adata, f"The rows are {self.tool}'s {rows}. To sum them to genes, give tx2gene=.", aloud=True
            )
        values = values or "counts"
        if values in _SCALED:
            taken = scaled_tpm(adata, by_length=_SCALED[values])
        else:
            taken = adata.X if values == "counts" else adata.layers[values]
        result = AnnData(taken, obs=adata.obs, var=adata.var, uns=adata.uns)
        mark(result, self.tool, values, "tpm" if values in self.abundances else "counts")
        return result
