"""Reading the report as a person would: its table, and what lies where on a plot."""

import io

import numpy as np
import pandas as pd


def genes(page):
    return page.locator("#gene-table tbody td:first-child").all_text_contents()


def cells(page, table):
    rows = page.locator(f"{table} tr").evaluate_all(
        "rows => rows.map(row => [...row.cells].map(c => c.textContent))"
    )
    return pd.DataFrame(rows[1:], columns=rows[0])


def picked(page):
    return page.locator("#gene-table tr[aria-selected=true] td:first-child").all_text_contents()


def words(page, selector):
    return " ".join(page.inner_text(selector).split())


def marks(page, figure, kind):
    """The points of each mark of a kind, as an array of x and y."""
    found = page.locator(figure).evaluate(
        "(e, kind) => e.figure.chart.marks.filter(m => m.kind === kind).map(m => [[...m.x], [...m.y]])", kind
    )
    return [np.array(points, float) for points in found]


def _place(page, figure, x, y):
    return page.locator(figure).evaluate(
        "({figure: {plot}}, [x, y]) => ({x: plot.x(x), y: plot.y(y)})", [float(x), float(y)]
    )


def hover(page, figure, x, y):
    page.hover(f"{figure} .plot canvas", position=_place(page, figure, x, y))
    return page.inner_text("#tip")


def click(page, figure, x, y):
    page.click(f"{figure} .plot canvas", position=_place(page, figure, x, y))


def colour(page, figure, x, y):
    """What the canvas has at these values."""
    pixel = page.locator(f"{figure} .plot canvas").evaluate(
        "(canvas, {x, y}) => [...canvas.getContext('2d').getImageData(x, y, 1, 1).data]",
        _place(page, figure, x, y),
    )
    return "#{:02X}{:02X}{:02X}".format(*pixel) if pixel[3] else None


def ringed(page, figure, kind, x, y):
    ring = page.locator(f"{figure} .ring.{kind}")
    at = ring.evaluate("e => [parseFloat(e.style.left), parseFloat(e.style.top)]")
    return ring.is_visible() and np.allclose(at, list(_place(page, figure, x, y).values()), atol=0.1)


def downloaded(page):
    with page.expect_download() as download:
        page.click("#download")
    return pd.read_csv(io.BytesIO(download.value.path().read_bytes()), keep_default_na=False, na_values="")
