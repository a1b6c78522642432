"""Fills the templates. All that goes into one is escaped, so a user's text stays text."""

from typing import Any

import jinja2

from .._base.text import printable


def render(template: str, **values: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("rwsn._verdict"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        finalize=_shown,
    )
    return pages.get_template(template).render(values)


def _shown(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.1f}"
    # Markup, which is a kind of str, passes as it is.
    return printable(value) if type(value) is str else value
