"""Adds the saved notebooks to the site, fills in the API's index, and typesets formulas."""

import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File
from nbconvert import MarkdownExporter

_NOTEBOOKS = Path(__file__).parent.parent / "tutorials"


def on_files(files: Any, config: Any) -> None:
    for path in sorted(_NOTEBOOKS.glob("*.ipynb")):
        text, found = MarkdownExporter().from_filename(path, {"output_files_dir": path.stem})
        text = re.sub(r"\]\(\.\./tutorials/(\w+)\.ipynb", r"](\1.md", text)
        text = text.replace("](../docs/", "](../")
        for name, content in {f"{path.stem}.md": text, **found["outputs"]}.items():
            files.append(File.generated(config, f"tutorials/{name}", content=content))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Each row of the index becomes that name's full entry."""

    def entry(row: re.Match[str]) -> str:
        members = ", ".join(re.findall(r"`(\w+)`", row[2].partition("Members:")[2]))
        return f"::: {row[1]}\n    options: {{ members: [{members}] }}\n"

    if page.file.src_uri != "api.md":
        return markdown
    markdown = markdown.replace("| Name | What it is |\n|---|---|\n", "")
    return re.sub(r"^\| `(\S+)` \|(.*)", entry, markdown, flags=re.M)


def on_page_content(html: str, **_: Any) -> str:
    # As MathML, formulas need no script from another site.
    def typeset(match: re.Match[str]) -> str:
        source = match[2].replace("&lt;", "<").replace("&gt;", ">")
        return convert(source, display="block" if match[1] == "div" else "inline")

    return re.sub(r'<(div|span) class="arithmatex">\\.(.*?)\\.</\1>', typeset, html, flags=re.S)
