"""Copies the Markdown pages for Sphinx, and points their links at the pages of the site."""

import re
import shutil
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS, EXAMPLES = ROOT / "docs", ROOT / "examples"
TUTORIALS = DOCS / "tutorials"
# The path in a Markdown link, without any #heading. Web addresses have a colon, and do not match.
LINK = re.compile(r"(?<=\]\()[^)#:\s]+(?=[)#])")


def toctree(entries: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def name_on_site(path: Path) -> str:
    """Where a file of the repository appears among the site's sources."""
    if path == EXAMPLES:
        return "gallery/index.md"
    if path.parent == EXAMPLES:
        return f"gallery/{path.stem}.ipynb"
    if path.parent == TUTORIALS:
        return f"tutorials/{path.stem}.ipynb"
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"source/{path.relative_to(ROOT).as_posix()}.md"


def with_site_links(text: str, folder: Path, source: Path) -> str:
    """Rewrite the links of a text that stands in `folder`, and give linked code a page."""

    def rewrite(link: re.Match[str]) -> str:
        target = (folder / link[0]).resolve()
        if not target.exists():
            return link[0]  # Sphinx reports it, with its page and line
        name = name_on_site(target)
        if name.startswith("source/"):
            write_page(source / name, _code_page(target, source))
        return f"/{name}"

    return LINK.sub(rewrite, text)


def _code_page(path: Path, source: Path) -> str:
    """A page that shows a source file, or lists the Python files of a folder."""
    if path.is_dir():
        listing = "\n".join(f"- [{file.name}]({file.name})" for file in sorted(path.glob("*.py")))
        body = with_site_links(listing, path, source)
    else:
        language = {".py": "python", ".cpp": "cpp", ".h": "cpp"}.get(path.suffix, "text")
        body = f"````{language}\n{path.read_text(encoding='utf-8')}````"
    return f"---\norphan: true\n---\n# `{path.relative_to(ROOT).as_posix()}`\n\n{body}\n"


def write_page(path: Path, text: str) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")


def _navigation(index: str) -> str:
    """The sidebar follows the front page: each section's table lists pages in its first column."""
    trees = []
    for section in index.split("\n## ")[1:]:
        caption = section.splitlines()[0]
        if rows := re.findall(r"^\| \[(.+?)\]\((.+?)\)", section, re.MULTILINE):
            entries = [f"{title} <{page}>" for title, page in rows]
            if caption == "Reference":
                entries.insert(1, "reference/index")
            trees.append(toctree(entries, ":hidden:", f":caption: {caption}"))
    return "".join(trees)


def copy_manual(source: Path) -> None:
    shutil.copytree(DOCS, source, ignore=shutil.ignore_patterns(TUTORIALS.name))
    for page in DOCS.glob("*.md"):
        text = with_site_links(page.read_text(encoding="utf-8"), DOCS, source)
        if page.stem == "index":
            text += _navigation(text)
        write_page(source / page.name, text)
