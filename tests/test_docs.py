import importlib
import json
import re

import matplotlib.pyplot as plt
import pytest
from helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for example in examples(page):
        exec(compile(example, page.name, "exec"), namespace)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_reference_lists_the_public_names_and_no_others():
    reference = (ROOT / "docs" / "api.md").read_text("utf-8")
    listed = set(re.findall(r"(?:^::: |`)(sionna_sscm\.[\w.]+)", reference, re.M))
    modules = (
        "",
        ".scenarios",
        ".analysis",
        ".analysis.plots",
        ".datasets",
        ".formats",
        ".fitting",
    )
    public = set()
    for package in (importlib.import_module(f"sionna_sscm{name}") for name in modules):
        assert all(hasattr(package, name) for name in package.__all__)
        public |= {f"{package.__name__}.{name}" for name in package.__all__}
        listed.discard(package.__name__)
    assert public - listed == {f"sionna_sscm.scenarios.{x}" for x in ("Scenario", "get_scenario")}
    assert listed <= public


@pytest.mark.parametrize("path", sorted((ROOT / "tutorials").glob("*.ipynb")), ids=lambda p: p.stem)
def test_a_notebook_asks_for_a_restart_when_pip_replaced_a_loaded_library(path, monkeypatch):
    cells = json.loads(path.read_text("utf-8"))["cells"]
    source = next("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    commands = []
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    monkeypatch.setattr("subprocess.run", lambda command, check: commands.append(command))
    with pytest.raises(RuntimeError, match="set SOURCE"):
        exec(source, {})
    source = source.replace('SOURCE = ""', 'SOURCE = "ours.whl"')
    exec(source, {})
    assert commands[0][-1] in ("ours.whl[tf]", "ours.whl[torch]")
    monkeypatch.setattr("numpy.__version__", "1.0")
    with pytest.raises(SystemExit, match="Restart"):
        exec(source, {})
