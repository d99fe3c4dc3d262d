"""Run the examples of the README and the manual, each page from top to bottom."""

import doctest
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest

from peakload.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page):
    return re.findall(r"^```(python|pycon|sh|text)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run_commands(script):
    """The commands of a shell block that run peakload or make its input; CI itself does the installing."""
    for command in re.split(r"\n|&&", script.replace("\\\n", " ")):
        words = shlex.split(command, comments=True)
        if words and Path(words[0]).name == "peakload":
            with pytest.raises(SystemExit) as stop:
                main(words[1:])
            assert stop.value.code == (2 if "# refused" in command else 0), command
        elif words[:1] == ["printf"]:
            subprocess.run(command, shell=True, check=True)


def assert_printed(shown, printed):
    """A text block is what the commands before it print. A line of `...` stands for any lines."""
    # An error near rounding differs from machine to machine.
    shown, printed = (re.sub(r"\d\.\de-1\d", "tiny", text) for text in (shown, printed))
    printed = re.sub(r"(?m)^Compiling.*\n", "", printed)
    assert doctest.OutputChecker().check_output(shown, printed, doctest.ELLIPSIS), printed


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if examples(page)], ids=lambda page: page.relative_to(ROOT).as_posix()
)
def test_the_examples_of_a_page_run_and_print_what_it_shows(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for language, code in examples(page):
        if language == "sh":
            capsys.readouterr()
            run_commands(code)
        elif language == "text":
            assert_printed(code, "".join(capsys.readouterr()[::-1]))
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            session = doctest.DocTestParser().get_doctest(code, names, page.name, None, 0)
            assert doctest.DocTestRunner(verbose=False).run(session, clear_globs=False).failed == 0
            names = session.globs


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_link_leads_to_a_file_and_a_heading(page):
    def leads(name, anchor):
        target = page.parent / name if name else page
        if not (anchor and target.exists()):
            return target.exists()
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
        return anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]

    links = re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not leads(*link)] == []
