"""Writes the repository's address, `repo_url` in mkdocs.yml, into the notebooks.

It becomes their install cell's source, their links and their "Open in Colab" badge. Without an
address, the links are relative and there is no badge.
"""

import json
import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
_GITHUB = r"https://github\.com/[\w.-]+/[\w.-]+"
_COLAB = "https://colab.research.google.com"
_LINK = re.compile(rf"(!?)(\[[^]]*\])\((?:\.\.|{_GITHUB}/(?:blob|raw)/main)/(?=docs/|tutorials/)")


def repository(settings: str) -> str:
    (url,) = re.findall(r'^repo_url: *"?([^"\s]*)', settings, re.M)
    url = url.removesuffix("/").removesuffix(".git")
    if url and not re.fullmatch(_GITHUB, url):
        raise ValueError(f"repo_url={url!r} is not valid: Colab needs a repository on GitHub.")
    return url


def filled(text: str, url: str, name: str) -> str:
    """A cell of the notebook `name`."""

    def link(match: re.Match[str]) -> str:
        view = "raw" if match[1] else "blob"
        return f"{match[1]}{match[2]}({f'{url}/{view}/main' if url else '..'}/"

    text = re.sub(r'(?m)^SOURCE = ".*"$', f'SOURCE = "{url and "git+" + url}"', text)
    text = _LINK.sub(link, re.sub(r"\n\n\[!\[Open in Colab\].*", "", text))
    if url and text.startswith("# ") and "\n\n**" in text:
        page = f"{url.replace('https://github.com', f'{_COLAB}/github')}/blob/main/tutorials/{name}"
        badge = f"[![Open in Colab]({_COLAB}/assets/colab-badge.svg)]({page})"
        text = text.replace("\n\n", f"\n\n{badge}\n\n", 1)
    return text


def main() -> None:
    url = repository((ROOT / "mkdocs.yml").read_text("utf-8"))
    for path in sorted((ROOT / "tutorials").glob("*.ipynb")):
        notebook = json.loads(path.read_text("utf-8"))
        for cell in notebook["cells"]:
            cell["source"] = filled("".join(cell["source"]), url, path.name).splitlines(True)
        path.write_text(json.dumps(notebook, indent=1, ensure_ascii=False) + "\n", "utf-8")


if __name__ == "__main__":
    main()
