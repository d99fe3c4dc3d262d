"""What the site has beyond the plain pages: the options of each command, and the notebooks."""

import html
import re
from pathlib import Path
from typing import Any

import typer
from mkdocs.structure.files import File, Files

from peakload.cli.app import app

ROOT = Path(__file__).parents[1]


def on_files(files: Files, config: Any) -> Files:
    for path in sorted((ROOT / "notebooks").glob("*.ipynb")):
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    markdown = markdown.replace("](../../notebooks/", "](../notebooks/")
    return re.sub(r"<!-- options of (\w+) -->", lambda found: _options(found[1]), markdown)


def _options(name: str) -> str:
    command: Any = typer.main.get_command(app)
    rows = []
    for each in command.commands[name].params:
        if each.opts[0].startswith("-") and not each.hidden:
            flags = " ".join([", ".join(each.opts + each.secondary_opts), each.metavar or ""])
            default = f" Default: {each.default}." * bool(each.default)
            rows.append(f"<tr><td><code>{html.escape(flags)}</code><td>{html.escape(each.help + default)}")
    return "\n".join(["<table><tr><th>option<th>meaning", *rows, "</table>"])
