"""Renders the templates, which share one style and escape all text."""

from typing import Any

import jinja2

import tiadc
from tiadc_lab.plots import data_uri


def render(template: str, **values: Any) -> str:
    """`template` is a file in templates/ that extends page.html. Figures go in as they are."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tiadc.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["data_uri"] = data_uri
    page = environment.get_template(template).render(version=tiadc.__version__, **values)
    # A file's name may hold bytes that are not text.
    return page.encode("utf-8", "replace").decode("utf-8")
