"""Take the README's picture of the report: ``python scripts/readme_picture.py``. It needs Chromium."""

import os
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

import debridge as db

if __name__ == "__main__":
    adata = db.datasets.alon()
    for method in (db.tl.moderated_t, db.tl.shrink, db.tl.b_stat, db.tl.bam, db.tl.ebs):
        method(adata, "tissue", covariates="patient")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        report = Path(folder, "report.html")
        db.report.write(adata, report)
        browser = playwright.chromium.launch(
            executable_path=os.environ.get("CHROMIUM") or shutil.which("chromium")
        )
        page = browser.new_page(viewport={"width": 1200, "height": 772}, offline=True)
        page.goto(report.as_uri())
        page.add_style_tag(content="nav { position: static; } html { scroll-padding-top: 8px; }")
        page.locator("#genes").evaluate("section => section.scrollIntoView()")
        page.screenshot(path=Path(__file__).parents[1] / "docs/figures/readme.png")
