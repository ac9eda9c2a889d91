"""The manual points at things that exist."""

import re
from pathlib import Path

import pytest

from support.pipeline import gridsettle

ROOT = Path(__file__).parents[1]
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_source_files_are_there(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
    named = re.findall(r"`((?:agents|analysis|console|schemas|streams|tariff)/[\w/]+\.py)`", text)
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_walkthroughs_amount_is_what_its_command_prints():
    case = ROOT / "tests/cases/one-of-each"
    done = gridsettle("explain", case, "--resource", "SHORT", "--time", "2024-04-13 13:09")
    amount = re.search(r"undergeneration .*: -(\$\S+)", done.stdout)[1]
    assert f"= −{amount} |" in (ROOT / "docs/walkthrough.md").read_text()


def test_the_example_files_give_the_total_that_is_stated(tmp_path):
    page = (ROOT / "docs/files.md").read_text()
    for name, rows in re.findall(r"^`(\S+)`\n\n```csv\n(.*?)```", page, re.MULTILINE | re.DOTALL):
        (tmp_path / name).write_text(rows)
    done = gridsettle("statement", tmp_path)
    assert f"they give {done.stdout.split()[-1]} so far" in page
    assert all(line.startswith(("note: ", "pending: ")) for line in done.stderr.splitlines())
