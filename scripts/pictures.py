"""Redraws the manual's SVG pictures, with the "Save SVG" button of the reports. It needs Chromium.

    python3 scripts/pictures.py [PATH_TO_GRID]

A picture such as `![…](images/a.svg "Network")` is the figure whose title starts so, from the model and
the command above it.
"""

import html
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PART = re.compile(
    r'```grid\n(?P<model>.*?)```|^\$ grid (?P<command>[^\n]*)|\]\((?P<path>\S+\.svg) "(?P<title>[^"]+)"\)',
    re.DOTALL | re.MULTILINE,
)
# Replaces the page by one figure, as its button would save it.
SAVE = """<script>
const title = decodeURI(location.hash.slice(1));
const figure = [...document.querySelectorAll("svg")].find((svg) => svg.ariaLabel.startsWith(title));
document.body.textContent = figure ? standalone(figure) : "";
</script>"""


def saved_figure(report: Path, title: str) -> str:
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if browser is None:
        sys.exit("no Chromium on PATH")
    page = report.with_name("saving.html")
    page.write_text(report.read_text("utf-8").replace("</body>", SAVE + "</body>"), "utf-8")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", "--no-first-run", "--dump-dom"]
    flags.append(f"--user-data-dir={report.parent / 'profile'}")
    # Chromium's sandbox refuses to start as root.
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    dom = subprocess.run([browser, *flags, f"{page.as_uri()}#{title}"], capture_output=True, check=True).stdout.decode()
    figure = html.unescape(dom.partition("<body>")[2].partition("</body>")[0]).strip()
    if not figure.startswith("<svg"):
        sys.exit(f"the report has no figure called {title!r}")
    return figure + "\n"


def redraw(page: Path, grid: Path, folder: Path) -> None:
    model, arguments, report = "", [""], folder / "report.html"
    for part in PART.finditer(page.read_text("utf-8")):
        if part["model"]:
            model = part["model"]
        elif part["command"]:
            arguments = shlex.split(part["command"])
            report.unlink(missing_ok=True)
        else:
            if not report.exists():
                (folder / arguments[1]).write_text(model, "utf-8")
                plain = arguments[: arguments.index("--report")] if "--report" in arguments else arguments
                subprocess.run([grid, *plain, "--report", report], cwd=folder, stdout=subprocess.DEVNULL, check=True)
            (page.parent / part["path"]).write_text(saved_figure(report, part["title"]), "utf-8")
            print(part["path"])


if __name__ == "__main__":
    program = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else ROOT / "target" / "release" / "grid"
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(ROOT / "examples", Path(scratch, "examples"))
        for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]:
            redraw(path, program, Path(scratch))
