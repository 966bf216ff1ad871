"""Which differences between two results are rounding, and which are changes."""

import base64
import json

import pytest

from srmlib import plots
from srmlib.running import outputs
from srmlib.running.agreement import difference


def figure(title="R = 0.85", height=1.0):
    drawn = plots.panels([title], "x", "y")
    drawn.axes[0].plot([0, 1, 2, 3], [0, 0.7 * height, 0.9, 2])
    return plots.to_file(drawn)


@pytest.mark.parametrize(
    ("old", "new", "agree"),
    [
        ("1.23456", "1.23457", True),
        ("1.23456", "1.23459", False),
        ("0.12", "0.13", True),
        ("2.00000e-09", "2.00001e-09", True),
        ("2.00000e-09", "2.00000e-08", False),
        ("12", "13", False),
        ("25%", "22%", False),
        ("", "0", False),
        ("1,2", "1", False),
    ],
)
def test_a_table_may_differ_in_its_last_digit_alone(old, new, agree):
    tables = (f"row,a\nx,{cell}\n".encode() for cell in (old, new))
    assert (difference(".csv", *tables) == "") == agree


def test_a_figure_may_differ_in_its_shading_but_not_in_a_digit_or_a_point():
    drawn, shaded = figure(), figure(height=1 + 1e-4)
    assert drawn != shaded
    assert difference(".png", drawn, shaded) == ""
    assert "pixels" in difference(".png", drawn, figure(title="R = 0.86"))
    assert "pixels" in difference(".png", drawn, figure(height=1.02))


def test_a_notebook_may_differ_in_the_shading_of_its_figures_alone():
    def notebook(png, text="1.5"):
        data = {"image/png": base64.b64encode(png).decode(), "text/plain": text}
        return json.dumps({"cells": [{"source": ""}, {"outputs": [{"data": data}]}]}).encode()

    old = notebook(figure())
    assert difference(".ipynb", old, notebook(figure(height=1 + 1e-4))) == ""
    for changed in (notebook(figure(height=1.02)), notebook(figure(), "1.6")):
        assert difference(".ipynb", old, changed) == "differs from cell 2 on"


@pytest.mark.parametrize("suffix", [".csv", ".png", ".ipynb"])
def test_a_damaged_file_differs(suffix):
    assert difference(suffix, b"\xff\xfe", figure()) == "could not be read"


def test_a_pdf_agrees_where_the_png_of_its_figure_does(tmp_path):
    png, pdf = tmp_path / "figure_1.png", tmp_path / "figure_1.pdf"
    png.write_bytes(b"drawn")
    pdf.write_bytes(b"1.000001")
    assert outputs.compared({png: b"drawn", pdf: b"1.000002"}) == {png: "", pdf: ""}
    assert all(outputs.compared({png: b"another", pdf: b"2"}).values())


def test_a_latex_table_agrees_if_only_digits_differ_and_its_csv_agrees(tmp_path):
    table, latex = tmp_path / "table_1.csv", tmp_path / "table_1.tex"
    table.write_bytes(b"x,0.019805")
    latex.write_bytes(b"x & 0.01980")
    assert not any(outputs.compared({table: b"x,0.019806", latex: b"x & 0.01981"}).values())
    assert all(outputs.compared({table: b"x,0.029805", latex: b"x & 0.02980"}).values())
    assert outputs.compared({table: b"x,0.019805", latex: b"y & 0.01980"})[latex]
