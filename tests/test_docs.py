"""Run the examples, the notebook, and every Python block of the README and docs."""

import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "python")],
    ids=lambda page: page.name,
)
def test_page_runs_and_prints_what_it_shows(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    program = "\n".join(blocks(page, "python"))
    if "import dask" in program:
        pytest.importorskip("dask.distributed")
        printed = subprocess.check_output([sys.executable, "-c", program], text=True)
    else:
        exec(compile(program, page.name, "exec"), {})
        printed = capsys.readouterr().out
    assert printed.split() == "".join(blocks(page, "text")).split()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(
        r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8")
    ):
        assert (page.parent / target).exists(), target


def test_every_script_that_is_named_exists():
    for path in [*PAGES, *(ROOT / "skbp").rglob("*.py")]:
        text = path.read_text(encoding="utf-8")
        for script in re.findall(r"(?:benchmarks|examples)/\w+\.py", text):
            assert (ROOT / script).exists(), path


@pytest.fixture
def run_example(tmp_path, monkeypatch, capsys):
    def run(name):
        runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
        printed = capsys.readouterr().out
        if printed:  # the examples page shows it
            shown = (ROOT / "docs" / "output" / f"{name}.txt").read_text("utf-8")
            assert printed.split() == shown.split()
        return printed

    monkeypatch.chdir(tmp_path)
    return run


def test_quickstart(run_example):
    assert run_example("quickstart").count("flags [-44, -2]") == 2


def test_cells_example(run_example):
    assert re.search(r"11 +height +57.0", run_example("wrong_cells"))


def test_one_column_example(run_example):
    assert "Outliers: [-44.0, -2.0]" in run_example("one_column")


def test_series_example(run_example):
    assert "Mended: {770: " in run_example("series")


def test_daily_metric_example(run_example):
    assert "2015-11-26" in run_example("daily_metric")  # Thanksgiving


def test_pipeline_example(run_example):
    typed, *treated = map(float, re.findall(r"R2 (\S+)", run_example("pipeline")))
    assert min(treated) > typed + 0.2


def test_search_example(run_example):
    assert "{'family': 'lognormal'}" in run_example("grid_search")


def test_plot_example(run_example):
    run_example("plot")
    assert Path("outliers.png").read_bytes().startswith(b"\x89PNG")


def test_rates_example(run_example):
    assert "397" in run_example("rates")
    assert Path("funnel.png").exists()


def test_lifetimes_example(run_example):
    clean, typed = re.findall(r"days': (\w+) outlier", run_example("lifetimes"))
    assert (clean, typed) == ("no", "1")


def test_gallery_example(run_example):
    run_example("gallery")
    assert Path("gallery.png").exists()


def test_notebook(monkeypatch):
    monkeypatch.chdir(ROOT / "examples")
    names = {}
    for cell in json.loads(Path("speed_of_light.ipynb").read_bytes())["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert names["result"].n_outliers == 2
    assert names["runs"].query("outlier")["speed"].tolist() == [620]
    assert len(names["display"].axes_) == 5


def test_related_columns_example(run_example):
    assert "Off the regression: [11, 20, 30, 34]" in run_example("related_columns")


# For each figure's label in the README: its page, its row there, and its places.
SCENES = range(5)
REPEATED = [
    ("**skbp BP** |", "comparison", "| skbp BP |", SCENES),
    ('**skbp BP**, `family="any"` |', "comparison", '| skbp BP, "any" |', SCENES),
    ("| IsolationForest |", "comparison", "| IsolationForest |", SCENES),
    ("| LocalOutlierFactor |", "comparison", "| LocalOutlierFactor |", SCENES),
    ("| EllipticEnvelope |", "comparison", "| EllipticEnvelope |", SCENES),
    ("\n| box-plot rule |", "comparison", "| box-plot rule |", SCENES),
    ('0.05 | `family="any"` |', "no-known-family", '| BP, "any" |', [2, 0]),
    ("columns | box-plot rule |", "no-known-family", "| fences at 1.5 IQR |", [2, 0]),
    ("| `CellDetector` |", "cells-and-series", "| CellDetector |", [0, 1]),
    ("| OutlierTree |", "cells-and-series", "| OutlierTree |", [0, 1]),
    ("| `series_test` |", "cells-and-series", "| lro | series_test |", [0, 1]),
    ("| running median |", "cells-and-series", "| lro | running median |", [0, 1]),
    ("| `SeriesMonitor` |", "cells-and-series", "| SeriesMonitor |", [1, 0]),
    ("| ETS interval |", "cells-and-series", "| ETS interval |", [1, 0]),
    (
        "| `NoveltyDetector` |",
        "new-rows",
        "| 2% anomalies | NoveltyDetector() |",
        [0, 1],
    ),
    (
        "conformal IsolationForest |",
        "new-rows",
        "| 2% anomalies | nonconform |",
        [0, 1],
    ),
]


@pytest.mark.parametrize(("label", "page", "source", "places"), REPEATED)
def test_a_figure_that_the_readme_repeats_equals_its_source(
    label, page, source, places
):
    """The README rounds. Of rows that start alike, the last has the held-out data."""
    readme = PAGES[0].read_text(encoding="utf-8")
    text = (ROOT / "docs" / "measurements" / f"{page}.md").read_text("utf-8")
    *_, row = (each for each in text.splitlines() if each.startswith(source))
    own = figures(readme[readme.index(label) + len(label) :].partition("\n")[0])
    found = figures(row[len(source) :])
    for (value, error), place in zip(own[: len(places)], places, strict=True):
        assert abs(value - found[place][0]) <= error + found[place][1] / 2


def figures(text):
    """Each number, with half of its last digit. A percentage becomes a share."""
    found = []
    for number, decimals, percent in re.findall(r"(\d+(\.\d+)?)(%?)", text):
        unit = 0.01 if percent else 1
        digit = 10.0 ** -len(decimals[1:])
        found.append((float(number) * unit, digit * unit / 2))
    return found


def test_so_does_a_range_in_its_text():
    readme = " ".join(PAGES[0].read_text(encoding="utf-8").split())
    text = readme[readme.index("## Headline figures") : readme.index("| data |")]
    claims = re.findall(r"\((docs/[^)#]+)[^)]*\)[^[]*?(\d\.\d+ to \d\.\d+)", text)
    assert claims
    for page, claim in claims:
        assert claim in " ".join((ROOT / page).read_text(encoding="utf-8").split())
