import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNABLE = [page for page in PAGES if "```python" in page.read_text("utf-8")]


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_code_on_a_page_runs(python, page):
    blocks = re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    result = python("-c", "\n".join(blocks))
    assert result.returncode == 0, result.stderr


def test_links_lead_somewhere_and_the_readme_reaches_every_page():
    def links(page):
        targets = re.findall(r"\]\(([\w./-]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
        return {(page.parent / target).resolve() for target in targets}

    assert [link for page in PAGES for link in links(page) if not link.exists()] == []
    assert {page.resolve() for page in PAGES[1:]} <= links(PAGES[0])
