import re

import pytest


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    titles = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.fixture
def pages(repository):
    return sorted(repository.glob("docs/*.md"))


def test_every_link_leads_somewhere(repository, pages):
    links = [
        (page, *link.partition("#")[::2])
        for page in (repository / "README.md", repository / "CONTRIBUTING.md", *pages)
        for link in re.findall(r"\]\((?!http)(.+?)\)", prose(page))
    ]
    assert len(links) > len(pages)
    for page, file, anchor in links:
        target = page.parent / file if file else page
        assert target.exists(), (page.name, file)
        assert not anchor or anchor in anchors(target), (page.name, file, anchor)


def test_the_readme_lists_every_page(repository, pages):
    listed = re.findall(r"^\| \[.+\]\(docs/(.+\.md)\)", prose(repository / "README.md"), re.M)
    assert sorted(listed) == [page.name for page in pages]


def test_the_architecture_lists_the_folders_that_there_are(repository):
    text = prose(repository / "docs/architecture.md")
    layers = text.partition("## Layers")[2].split("\n\n")[1]
    package = repository / "src/ectopy"
    rows = dict(re.findall(r"^\| `([\w.]+)/?` \|(.+)", layers, re.M))
    assert set(rows) == {path.name for path in package.glob("[!_]*") if path.name != "py.typed"}
    for name, row in rows.items():
        folders = {path.name for path in package.glob(f"{name}/[!_]*") if path.is_dir()}
        assert set(re.findall(r"`(\w+)/`", row)) == folders, name
