"""Filling in the templates of a page. Users' text is escaped, so it stays text."""

import re
from functools import cache

import jinja2

from geovuln.common.degrees import degree_words
from geovuln.common.formatting import amount, clock, percent, rough
from geovuln.common.language import language
from geovuln.report.comparison_words import change
from geovuln.report.headline import people
from geovuln.report.ruler import ruler_for


def template(name: str) -> jinja2.Template:
    """Return a template of the folder `templates`."""
    return _environment().get_template(name)


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("geovuln.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        lstrip_blocks=True,
    )
    environment.filters.update(
        amount=amount,
        rough=rough,
        people=people,
        clock=clock,
        degree=degree_words,
        mean_count=_mean_count,
        percent=percent,
        whole="{:,.0f}".format,
        file_name=file_name,
        ruler=ruler_for,
        change=change,
    )
    environment.globals["map_credit"] = language().say("brief.credit")
    return environment


def file_name(path: str) -> str:
    """Drop a path's folders, since a page is handed on."""
    return re.split(r"[/\\]", path)[-1]


def _mean_count(number: float) -> str:
    """Write a mean count, with a decimal where rounding would hide much of it."""
    return f"{number:.1f}" if 0.05 <= number < 9.95 else f"{number:,.0f}"
