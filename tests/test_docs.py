import re
import sys
import tomllib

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


def table_under(heading, repository):
    """Return the first table after a heading of the architecture page, by each row's path."""
    section = prose(repository / "docs/architecture.md").partition(heading)[2]
    table = next(block for block in section.split("\n\n") if block.startswith("|"))
    return dict(re.findall(r"^\| `([\w.]+)/?` \|(.+)", table, re.M))


LAYER_TABLES = pytest.mark.parametrize(
    ("heading", "package"), [("## Layers", "ectopy"), ("## Inside lab", "ectopy.lab")]
)


@LAYER_TABLES
def test_the_architecture_lists_the_folders_that_there_are(repository, heading, package):
    rows = table_under(heading, repository)
    folder = repository / "src" / package.replace(".", "/")
    assert set(rows) == {path.name for path in folder.glob("[!_]*") if path.suffix in ("", ".py")}
    for name, row in rows.items():
        subfolders = {path.name for path in folder.glob(f"{name}/[!_]*") if path.is_dir()}
        assert set(re.findall(r"`(\w+)/`", row)) == subfolders, name


@LAYER_TABLES
def test_the_architecture_lists_the_layers_in_the_enforced_order(repository, heading, package):
    project = tomllib.loads((repository / "pyproject.toml").read_text())
    contracts = project["tool"]["importlinter"]["contracts"]
    (layers,) = [rule["layers"] for rule in contracts if rule.get("containers") == [package]]
    enforced = [name for layer in layers for name in layer.split(" | ")]
    listed = [name.removesuffix(".py") for name in table_under(heading, repository)]
    assert listed == enforced[::-1]


def test_the_api_reference_matches_the_docstrings(repository, shell):
    shell(repository, sys.executable, "scripts/api_reference.py", "--check")
