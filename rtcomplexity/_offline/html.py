"""The parts of a page that needs no other file and no network. All text is escaped."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 1100px; margin: 2em auto; padding: 0 1em;
       color: #222; background: white; overflow-wrap: anywhere }
table { border-collapse: collapse; margin: 1em 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .2em 1.5em .2em 0; border-bottom: 1px solid #ddd }
img { max-width: 100% }
.above, .chance { padding: .7em 1em; font-size: 1.1em }
.above { border-left: 5px solid #009E73; background: #E9F7F2 }
.chance { border-left: 5px solid #D55E00; background: #FCEFE6 }
</style>"""
_DPI = 130


def head(title: str) -> str:
    return "\n".join([_HEAD, element("title", title), element("h1", title)])


def element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = ["".join(element("th", cell) for cell in header)] if header else []
    lines += ["".join(element("td", cell) for cell in row) for row in rows]
    return "<table>\n" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>"


def image(figure: Figure, description: str) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_DPI, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode("ascii")
    width = 100 * figure.get_figwidth()
    return f'<img alt="{escape(description)}" width="{width:.0f}" src="{source}">'
