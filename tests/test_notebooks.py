"""What a notebook shows, in real kernels, with the package installed from its wheel."""

import os
import shutil
import sys
import zipfile

import make_notebook
import nbformat
import pytest
from matplotlib.mathtext import MathTextParser
from nbclient import NotebookClient
from support import ROOT, succeed

import chspectral as ch
from chspectral.formulas.typesetting import tex_of_formula

IN_ORDER = """figures = [ch.plot(wave) for _ in range(3)]
for inches, figure in zip((1, 2, 3), figures):
    figure.set_figwidth(2 + inches)
figures[1]"""
PICTURES = {
    IN_ORDER: 3,
    "ch.plot(wave)": 1,
    "figure = ch.plot(wave)\nprint('after')": 1,
    "figure": 1,
    "ch.plot(run.to_dataset().isel(t=[0, 1]), 'film.gif')": 0,
    "display(ch.plot(wave))": 1,
    "import matplotlib.pyplot as plt\n_, ax = plt.subplots()\nch.plot(wave, ax=ax)": 1,
    "_, ax = plt.subplots()\nch.plot(wave, ax=ax);": 1,
    "_, ax = plt.subplots()\nch.plot(wave, ax=ax)\nplt.show()": 1,
    "ch.plot(wave)  # now that pyplot is at work": 1,
}
COMPILING = """
import time
from chspectral.monitor import progress_bar
from chspectral.spectral.native import kernel
open("fresh.py", "w").write("def double(x):\\n    return 2 * x\\n")
from fresh import double
with progress_bar(True, "work", 10) as show:
    kernel(double)(1.0)
    show(5)
    time.sleep(0.8)
"""


class Recorder(NotebookClient):
    """It also keeps every state of each progress bar, of which a notebook has only the last."""

    def process_message(self, message, cell, index):
        cell.metadata.setdefault("seen", []).append(
            message["content"].get("data", {}).get("text/html", "")
        )
        return super().process_message(message, cell, index)


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The wheel, unpacked. It is given this checkout's compiled kernels, to save half a minute."""
    source, site = tmp_path_factory.mktemp("source"), tmp_path_factory.mktemp("site")
    for name in ("chspectral", "problems", "runs"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    build = "import os, sys, setuptools.build_meta as b; os.chdir(sys.argv[1]); b.build_wheel('.')"
    succeed("-c", build, source)
    zipfile.ZipFile(next(source.glob("*.whl"))).extractall(site)
    for folder in (ROOT / "chspectral").rglob("__pycache__"):
        shutil.copytree(folder, site / folder.relative_to(ROOT))
    return site


@pytest.fixture(scope="module")
def outputs(installed, tmp_path_factory):
    """Each cell, by its code: the tutorial's, and then some more."""
    book = nbformat.read(installed / "chspectral/examples/problems/tutorial.ipynb", 4)
    nbformat.validate(book)
    more = [*PICTURES, "model", "wave", "ch.__file__", COMPILING]
    place = next(n for n, cell in enumerate(book.cells) if "ch.explore" in cell.source)
    book.cells[place:place] = map(nbformat.v4.new_code_cell, more)
    folder = tmp_path_factory.mktemp("work")
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    environment = {**os.environ, "PYTHONPATH": str(installed), "PATH": path}
    environment.pop("MPLBACKEND", None)
    Recorder(book, timeout=300).execute(cwd=folder, env=environment)
    return {cell.source: cell for cell in book.cells if cell.cell_type == "code"}


def shown(cell, form):
    return [each["data"][form] for each in cell.outputs if form in each.get("data", {})]


def test_the_notebook_is_made_from_the_tutorial():
    stored = make_notebook.NOTEBOOK.read_text(encoding="utf-8")
    assert stored == make_notebook.notebook_text(), "run `make docs`"


def test_the_tutorial_runs_from_the_wheel_and_each_thing_shows_once(outputs, installed):
    assert str(installed) in shown(outputs["ch.__file__"], "text/plain")[0]
    for code, cell in outputs.items():
        assert len(shown(cell, "image/png")) == PICTURES.get(code, code.count("ch.plot(")), code
        assert not [each for each in cell.outputs if each.get("name") == "stderr"], code
    widths = [each.metadata["image/png"]["width"] for each in outputs[IN_ORDER].outputs]
    assert widths == sorted(widths)
    (film,) = [cell for code, cell in outputs.items() if "film.gif" in code]
    assert "data:image/gif" in shown(film, "text/html")[0]
    assert r"\nabla^2\mu" in shown(outputs["model"], "text/latex")[0]
    assert ">0.82215872</td>" in shown(outputs["wave"], "text/html")[0]
    assert shown(outputs["ch.explore(model)"], "application/vnd.jupyter.widget-view+json")

    bars = [text for text in outputs[COMPILING].metadata.seen if text]
    assert "compiling" in bars[0] and "%" not in bars[0]
    assert bars[-1].startswith('<progress value="0.5000">')
    assert shown(outputs[COMPILING], "text/html") == [""]


@pytest.mark.parametrize(
    ("formula", "tex"),
    [
        ("(C² − 1)²/4", r"\frac{{\left({C}^{2} - 1\right)}^{2}}{4}"),
        (
            "-χ*(C - m) - (a_c - λ)",
            r"-\chi\,\left(C - m\right) - \left(a_{\mathrm{c}} - \lambda\right)",
        ),
        ("2*3*(-C)^2^n", r"2 \cdot 3\,{\left(-C\right)}^{{2}^{n}}"),
        ("my_rate*abs(C)*1e-5", r"\mathrm{my\_rate}\,\left|C\right| \cdot 10^{-5}"),
        ("dx(C)^2 + pow(C, 3)", r"{\left(\partial_x\left(C\right)\right)}^{2} + {C}^{3}"),
    ],
)
def test_a_formula_is_typeset_as_typed(formula, tex):
    assert tex_of_formula(formula) == tex
    MathTextParser("path").parse(f"${tex}$")


def test_a_summary_is_a_table_and_text_stays_text():
    model = ch.Model(mean=0.7, f0=0.1, eps=0.01, mobility="1 + C^2")
    wave = ch.TravellingWaveProblem(model).solve("A2")
    for result in (wave, ch.StabilityProblem(wave).solve()):
        page = result._repr_html_()
        assert "mobility = 1 + C^2" in page and "<table" in page
    assert "&lt;Profile" in wave.shifted(0.1)._repr_html_()
