"""Rewrites the parts of the manual that come from the program.

python docs/refresh.py methods         the source and parameters in each section of methods.md
python docs/refresh.py reproduction    the output in reproduction.md; takes several minutes
python docs/refresh.py picture         the README's picture
"""

import re
import sys
from pathlib import Path

import forebay as fb
from forebay.reportable import view_of
from forebay.reports.output import text

DOCS = Path(__file__).parent


def _default(value):
    if value is None:
        return "-"
    return str(value).lower() if isinstance(value, bool) else f"{value:.4g}"


def with_methods(page):
    for method in (method for method in fb.methods() if method.kind != "solver"):
        rows = [
            f"| `{p.name}` | {_default(p.default)} | {p.range} | {p.meaning} |\n"
            for p in method.parameters
        ]
        table = "| Parameter | Default | Range | Meaning |\n| --- | --- | --- | --- |\n" + "".join(
            rows
        )
        heading = f"## `{method.name}`\n\n"
        facts = f"{method.title}. Source: {method.source}.\n\n{table}\n"
        page, found = re.subn(rf"{heading}(.* Source: .*\n\n(\|.*\n)+\n)?", heading + facts, page)
        page += "" if found else f"\n{heading}{facts}"
    return page


def with_reproductions(page):
    def run(match):
        return f"{match[1]}{text(view_of(fb.reproduce(match[2], progress=True)), 118)}\n```"

    return re.sub(r"(```text\n\$ forebay reproduce (\S+)\n).*?```", run, page, flags=re.S)


if __name__ == "__main__":
    if sys.argv[1] == "picture":
        fb.solve("wujiang-dry").plot("power").savefig(DOCS / "wujiang-power.png", dpi=90)
    else:
        path = DOCS / f"{sys.argv[1]}.md"
        rewrite = {"methods": with_methods, "reproduction": with_reproductions}[sys.argv[1]]
        path.write_text(rewrite(path.read_text(encoding="utf-8")), encoding="utf-8")
