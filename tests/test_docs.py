import contextlib
import importlib
import json
import re
import runpy

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT, host
from sionna.phy import config
from sionna.phy.ofdm import ResourceGrid

from sionna_sscm import GenerateOFDMChannel

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda p: p.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "page.py"  # AutoGraph needs a function's source
    script.write_text("\n".join(examples(page)), "utf-8")
    runpy.run_path(str(script))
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
    listed = set(re.findall(r"`(sionna_sscm\.[\w.]+)", reference, re.M))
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


def test_the_table_of_parameters_is_the_codes():
    table = runpy.run_path(str(ROOT / "docs" / "parameters.py"))["table"]()
    assert table in (ROOT / "docs" / "model.md").read_text("utf-8")


NOTEBOOKS = sorted((ROOT / "tutorials").glob("*.ipynb"))
LINKS = runpy.run_path(str(ROOT / "tutorials" / "links.py"))


def cells(path, kind=None):
    found = json.loads(path.read_text("utf-8"))["cells"]
    return ["".join(cell["source"]) for cell in found if kind in (None, cell["cell_type"])]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_installs_from_the_repository_and_only_sionna_2_restarts(path, monkeypatch):
    def run(url, commands):
        source = LINKS["filled"](cells(path, "code")[0], url, path.name)
        exec(re.sub(r"%pip (.*)", r"pip(f'\1')", source), {"pip": commands.append})

    commands, is_torch = [], path.stem.endswith("torch")
    run("", commands)
    assert not commands  # the package is here already
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(RuntimeError, match="set SOURCE"):
        run("", commands)
    with pytest.raises(SystemExit, match="Restart") if is_torch else contextlib.nullcontext():
        run("https://github.com/a/b", commands)
    extra = "torch" if is_torch else "tf,atmosphere" if "nyusim" in path.stem else "tf"
    assert commands == [f'install --quiet "sionna-sscm[{extra}] @ git+https://github.com/a/b"']


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_is_saved_with_its_pictures(path):
    assert '"image/png"' in path.read_text("utf-8")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_one_address_fills_in_a_notebook(path):
    url, own = "https://github.com/a/b", LINKS["repository"]((ROOT / "mkdocs.yml").read_text())
    published = [LINKS["filled"](text, url, path.name) for text in cells(path)]
    assert [LINKS["filled"](text, own, path.name) for text in published] == cells(path)
    whole = "\n".join(published)
    assert whole.count(f"colab.research.google.com/github/a/b/blob/main/tutorials/{path.name}") == 1
    assert "](../" not in whole
    targets = re.findall(rf"\({url}/\w+/main/([^)#]*)", whole)
    assert targets and all((ROOT / target).exists() for target in targets)


def test_ranks_that_follow_the_manual_draw_independent_channels(monkeypatch):
    """Near seeds give one stream with a shift on TensorFlow, and PyTorch adds a GPU's number."""
    (recipe,) = (x for page in PAGES for x in examples(page) if "RANK" in x)
    grid = ResourceGrid(1, 64, 120e3)
    seeds = []
    drawn = []
    for rank in range(3):
        monkeypatch.setenv("RANK", str(rank))
        names = {}
        exec(recipe, names)
        seeds.append(config.seed % 2**32)
        drawn.append(host(GenerateOFDMChannel(names["model"], grid, True)(800)).ravel())
    assert np.abs(np.corrcoef(drawn) - np.eye(3)).max() < 0.1
    assert np.diff(sorted(seeds)).min() > 1000
