"""Rewrites the parts of the manual that come from the program.

python docs/refresh.py methods         the source and parameters in each section of methods.md
python docs/refresh.py picture         the README's picture of a report; needs Chromium
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import forebay as fb

DOCS = Path(__file__).absolute().parent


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


def take_picture():
    with tempfile.TemporaryDirectory() as folder:
        page = fb.solve(DOCS / "tutorial" / "alder.toml").report(folder)
        options = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1100,1560"]
        command = ["chromium", *options, f"--screenshot={DOCS / 'report.png'}", page.as_uri()]
        subprocess.run(command, check=True, capture_output=True)


if __name__ == "__main__":
    if sys.argv[1] == "picture":
        take_picture()
    else:
        path = DOCS / "methods.md"
        path.write_text(with_methods(path.read_text(encoding="utf-8")), encoding="utf-8")
