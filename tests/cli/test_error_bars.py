"""--digits, and the error bars of every report."""

import json
import re
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from polyharmonic_fenicsx._base.tables import with_bar
from polyharmonic_fenicsx._cli import main

L_INTEGRAL = 3.5785700718e-3  # by NGSolve's HHJ element on a graded mesh


def output(capsys, line):
    assert main(line.split()) == 0
    return capsys.readouterr().out


@pytest.mark.parametrize("options", ["", "--refine 2", "--tol 0.1", "--digits 5"])
def test_the_printed_integral_holds_the_true_one(capsys, options):
    text = output(capsys, f"solve l-shape -m 2 --f 1 {options}")
    value, bar = map(float, re.search(r"integral of u +(\S+) ± (\S+)", text).groups())
    assert abs(value - L_INTEGRAL) <= bar < 100 * max(abs(value - L_INTEGRAL), 1e-8)


def test_json_keeps_all_digits_and_mirrors_the_results(capsys):
    line = "plate rectangle:2,1.5 --rigidity 1 --load 1 --simply-supported all --column 1.2,0.6"
    record = json.loads(output(capsys, f"{line} --probe .5,.9 --probe 1.2,.6 --digits 4 --json"))
    bars = record["uncertainty"]
    assert record["converged"]
    assert abs(record["column_reactions"][0] - 1.0375638) <= bars["column_reactions"][0] < 1.1e-4
    assert abs(record["probes"][0]["u"] - 1.018129e-2) <= bars["probes"][0]["u"] + 1e-8
    assert bars["probes"][1]["moments"] == [None] * 3  # they are unbounded over a column


def test_modes(capsys):
    record = json.loads(output(capsys, "modes square -m 2 --count 1 --digits 7 --json"))
    (bar,) = record["uncertainty"]["eigenvalues"]
    assert abs(record["eigenvalues"][0] - 1294.93397959) <= bar < 1.3e-4


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(-1e6, 1e6), st.floats(1e-9, 1e7))
def test_a_printed_bar_covers_the_rounding(value, bar):
    shown, spread = map(float, with_bar(value, bar).split(" ± "))
    assert abs(shown - value) + bar <= spread * (1 + 1e-6) < 3.1 * bar


def test_slopes_and_shear_forces_show_no_noise(capsys):
    line = "plate square --rigidity 1 --simply-supported all --digits 5"
    text = output(capsys, f"{line} --load 1 --probe 0,.5")
    *_, slope_x, slope_y, shear_x, shear_y = text.split()
    assert (slope_y, shear_y) == ("0", "0")
    for shown, by_navier in ((slope_x, "0.0134818"), (shear_x, "0.337657")):
        assert Decimal(shown) == Decimal(by_navier).quantize(Decimal(shown))
    text = output(capsys, f"{line} --point-load .5,.5,1 --probe .5,.5")
    assert text.split()[-2:] == ["?", "?"]
