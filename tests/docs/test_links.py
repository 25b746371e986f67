from urllib.parse import unquote, urlsplit

import pytest

from tests.docs.pages import CONTRIBUTING, PAGES, ROOT, anchors, links
from tradespace.models import MODELS


def resolves(page, address):
    parts = urlsplit(unquote(address))
    target = page.parent / parts.path if parts.path else page
    return parts.scheme or (target.exists() and (not parts.fragment or parts.fragment in anchors(target)))


@pytest.mark.parametrize("page", [*PAGES, CONTRIBUTING], ids=lambda page: page.stem)
def test_each_link_and_anchor_resolves(page):
    assert [each for each in links(page) if not resolves(page, each)] == []


def test_the_readme_lists_every_page():
    readme, *pages = PAGES
    assert set(pages) <= {ROOT / each for each in links(readme)}


@pytest.mark.parametrize("model", MODELS)
def test_each_model_is_listed_with_its_page(model):
    assert f"| [`{model}`](" in (ROOT / "docs" / "cases.md").read_text(encoding="utf-8")
