"""The pieces of a web page that is one file, with its figures inside it and no scripts."""

import base64
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from .._files import write_text

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: white; max-width: 900px; margin: 2em auto;
       padding: 0 1em; overflow-wrap: anywhere; }
h1 { font-size: 1.7em; line-height: 1.2; }
h2 { border-bottom: 1px solid #d5dbe3; margin-top: 1.6em; }
th { text-align: left; color: #566173; font-weight: normal; vertical-align: top; white-space: nowrap; }
th, td { padding: 0 1.5em 0 0; font-variant-numeric: tabular-nums; }
.wide { overflow-x: auto; }
.wide td { overflow-wrap: normal; }
.wide td:not(:last-child) { white-space: nowrap; }
pre { overflow-x: auto; background: #f2f4f7; padding: .6em; font-size: 13px; }
figure { margin: 1.2em 0; }
figcaption { color: #566173; font-size: 14px; }
img { max-width: 100%; }
.row { display: flex; flex-wrap: wrap; gap: 0 2em; }
.row figure { flex: 0 1 400px; }
.row .map { flex-basis: 509px; }
.problem, .note { border-left: 4px solid #c0392b; background: #fbeeec; padding: .4em .8em; }
.note { border-color: #8894a5; background: #f2f4f7; }
@media (max-width: 600px) {
  body { margin: 1em auto; padding: 0 .7em; }
  h1 { font-size: 1.35em; }
  th, td { padding-right: .8em; }
  .facts th, .facts td { display: block; }
  .facts th:not(:empty) { margin-top: .5em; font-size: 13px; }
  .wide { font-size: 12px; }
  pre { font-size: 2.1vw; }
}
</style>
"""


def write_html(path: Path, title: str, parts: Iterable[str]) -> None:
    heading = f"<title>{escape(title)}</title>\n<h1>{escape(title)}</h1>"
    write_text(path, "\n".join([_HEAD + heading, *parts, "</html>\n"]))


def notices_html(problems: Iterable[str], notes: Iterable[str]) -> list[str]:
    kinds = ("problem", problems), ("note", notes)
    return [f'<p class="{kind}">{kind.title()}: {escape(text)}</p>' for kind, texts in kinds for text in texts]


def table_html(lines: Sequence[Sequence[str]]) -> str:
    """The first of `lines` is the header. A table that is too wide scrolls by itself."""
    rows = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in line)
        for tag, line in zip(["th"] + ["td"] * len(lines), lines, strict=False)
    )
    return f"""<div class="wide"><table>{"".join(f"<tr>{row}</tr>" for row in rows)}</table></div>"""


def facts_html(rows: Iterable[tuple[str, str]]) -> str:
    """`rows` of a label and a text, side by side, or on a phone one above the other."""
    cells = (f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>" for label, text in rows)
    return f"""<table class="facts">{"".join(cells)}</table>"""


def figure_html(png: bytes, caption: str, style: str = "") -> str:
    source, text = f"data:image/png;base64,{base64.b64encode(png).decode()}", escape(caption)
    return f'<figure class="{style}"><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'
