"""Renders blocks, and the datasheet, as self-contained HTML. The templates escape all text."""

import base64
import io
import re
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup, escape

from tiadc.blocks import PAGE, Figure, Sections
from tiadc.version import VERSION
from tiadc_lab.printable import printable


def as_html(title: str, sections: Sections, template: str) -> str:
    """`template` is report.html for a whole page, or notebook.html for a fragment."""
    placed = sorted(sections, key=lambda section: section.place)
    return render(template, title=title, sections=[(each, list(each.blocks_for(PAGE))) for each in placed])


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tiadc.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"png": _png, "prose": _prose, "kind": lambda block: type(block).__name__}
    return environment


def render(template: str, **values: Any) -> str:
    """`template` is a file in templates/."""
    page = _environment().get_template(template).render(version=VERSION, **values)
    return "\n".join(map(printable, page.split("\n")))


def _prose(text: str) -> Markup:
    return Markup(re.sub(r"`([^`\n]+)`", r"<code>\1</code>", str(escape(text))))


def _png(figure: Figure) -> str:
    """In base 64. A file that has been deleted since gives nothing."""
    if isinstance(figure.source, Path):
        png = figure.source.read_bytes() if figure.source.exists() else b""
    else:
        from tiadc_lab.plots import save_png

        plot = figure.source()
        # A figure that is still to be laid out is drawn twice as it is saved.
        if layout := plot.get_layout_engine():
            layout.execute(plot)
            plot.set_layout_engine(None)
        save_png(plot, buffer := io.BytesIO())
        png = buffer.getvalue()
    return base64.b64encode(png).decode("ascii")
