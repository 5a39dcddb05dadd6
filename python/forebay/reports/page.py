"""A view as HTML that needs no network: styles and figures are inside it."""

import contextvars
import io
import re
import warnings
from functools import cache

import jinja2

from forebay._core import __version__
from forebay.reports.view import Chart, Table, View

_MOST_ROWS = 400


@cache
def _template() -> jinja2.Template:
    loader = jinja2.PackageLoader("forebay.reports", ".")
    options = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True
    )
    return options.get_template("page.html")


def _svg(chart: Chart) -> str:
    import matplotlib

    from forebay.reports.timeline import for_a_page

    out, context = io.StringIO(), contextvars.copy_context()
    context.run(for_a_page.set, True)
    # Text is left as text, for the browser to draw in any script; matplotlib escapes it.
    with matplotlib.rc_context({"svg.fonttype": "none"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        nothing = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        context.run(chart.draw).savefig(out, format="svg", metadata=nothing)
    svg = out.getvalue()
    return re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg[svg.index("<svg") :], count=2)


def as_html(view: View, whole: bool) -> str:
    """The whole page, or the brief part that a notebook shows."""
    parts = (
        [part for part in view.parts if not isinstance(part, Table) or part.rows]
        if whole
        else view.tables
    )
    drawn = [(part, _svg(part) if isinstance(part, Chart) else None) for part in parts]
    most_rows = _MOST_ROWS if whole else 30
    return _template().render(
        view=view, parts=drawn, whole=whole, most_rows=most_rows, version=__version__
    )
