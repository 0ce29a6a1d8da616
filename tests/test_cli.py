import nbformat
import pytest

import nfcode as nf
from nfcode.cli import main
from nfcode.presentation.notebooks import parameter_value


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_run_passes_parameters_to_the_notebook():
    flags = ["-p", "data", "french", "-p", "start", "1990", "-p", "kmax", "6"]
    assert main(["run", "count_factors", *flags]) == 0
    cells = nbformat.read("nfcode-output/count_factors.ipynb", 4).cells
    shown = [out.get("data", {}).get("text/plain") for c in cells for out in c.get("outputs", [])]
    assert str(nf.count_factors(nf.datasets.load_french_portfolios()["1990":], 6)) in shown


@pytest.mark.parametrize(
    ("argv", "message"),
    [
        (["run", "count_factors", "-p", "kmx", "6"], "Did you mean 'kmax'"),
        (["run", "count_factor"], "Did you mean 'count_factors'"),
        (["run", "count_factors", "-p", "start", "2090"], "No dates lie between"),
        (["run", "count_factors", "-o", "data.csv"], "must be an .ipynb"),
        (["run"], "required"),
        (["book"], "There is no book"),
    ],
)
def test_errors_are_one_line_with_status_two(capsys, argv, message):
    assert main(argv) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize(
    ("text", "value"),
    [("1e-3", 0.001), ("1985-07", "1985-07"), ("1985-12", "1985-12"), ("['ED']", ["ED"])],
)
def test_parameter_values(text, value):
    assert parameter_value(text) == value


def test_the_preprocessing_called_none_stays_text():
    assert parameter_value("none") == "none"
    assert parameter_value("None") is None
