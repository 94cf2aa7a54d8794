"""Draw the README's picture: ``python scripts/readme_picture.py``."""

from pathlib import Path

from matplotlib.figure import Figure

import debridge as db

if __name__ == "__main__":
    adata = db.datasets.alon()
    for method in (db.tl.b_stat, db.tl.bam, db.tl.calibrated_bf, db.tl.stat_mixture, db.tl.ebs, db.r.limma):
        method(adata, "tissue")
    figure = Figure(figsize=(10, 3.3), layout="constrained")
    left, right = figure.subplots(1, 2)
    db.pl.volcano(adata, "b_stat", ax=left)
    db.pl.upset(adata, ax=right)
    figure.savefig(Path(__file__).parents[1] / "docs/figures/readme.png", dpi=100)
