"""Adds the saved notebooks to the site as pages, and typesets their formulas."""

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


def on_page_content(html: str, **_: Any) -> str:
    # As MathML, formulas need no script from another site.
    def typeset(match: re.Match[str]) -> str:
        source = match[2].replace("&lt;", "<").replace("&gt;", ">")
        return convert(source, display="block" if match[1] == "div" else "inline")

    return re.sub(r'<(div|span) class="arithmatex">\\.(.*?)\\.</\1>', typeset, html, flags=re.S)
