import numpy as np
import pytest

from myophase.analysis.floquet import floquet_multiplier
from support.oscillators import van_der_pol


def write(path, values):
    rows = np.column_stack([10 + np.arange(values.size) / 100, values])
    np.savetxt(path, rows, "%.6f", ",", header="time_s,angle_deg", comments="")
    return path


@pytest.fixture(scope="module")
def angle():
    return 90 + 7.5 * van_der_pol(0.1).simulate(1, 80)[0][0]


@pytest.fixture
def file(tmp_path, angle):
    return write(tmp_path / "elbow.csv", angle)


def test_json_is_the_result_of_the_function_and_repeats(cli, file, angle):
    found = cli("floquet", file, "--channel", "angle", "--json").json
    expected = floquet_multiplier(angle, 100)
    assert found["multiplier"] == pytest.approx(expected.multiplier, abs=1e-4)
    assert found["interval"] == pytest.approx(expected.interval, abs=1e-4)
    assert found["period_s"] == pytest.approx(1, rel=0.01)
    assert cli("floquet", file, "--channel", "angle", "--json").json == found
    reseeded = cli("floquet", file, "--channel", "angle", "--json", "--seed", 1).json
    assert reseeded["interval"] != found["interval"]


def test_start_and_stop_select_the_cycles(cli, file):
    found = cli("floquet", file, "--channel", "angle", "--start", 30, "--stop", 70, "--json").json
    assert found["cycles"] in (38, 39, 40)


@pytest.mark.parametrize(("method", "figures"), [("lag", 2), ("drift-field", 3), ("poincare", 2)])
def test_each_method_prints_a_table_and_writes_a_page(cli, file, tmp_path, method, figures):
    page = tmp_path / "page.html"
    ran = cli("floquet", file, "--channel", "angle", "--method", method, "--report", page)
    assert ran.code == 0
    assert "95 % interval" in ran.out
    assert "not resolved" not in ran.out
    assert page.read_text().count("<img") == figures


def test_the_drift_field_takes_its_window_and_estimator(cli, file):
    options = ("--method", "drift-field", "--window", 9, "--local-linear", "--json")
    found = cli("floquet", file, "--channel", "angle", *options).json
    assert {row["window"]: row["local_linear"] for row in found["sweep"]}[9] == found["multiplier"]
    assert found["orbit_period_s"] == pytest.approx(1, rel=0.03)


def test_an_unresolved_multiplier_is_null_with_its_reason(cli, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.02, 6000)
    file = write(tmp_path / "sine.csv", np.sin(2 * np.pi * np.arange(6000) / 120) + noise)
    found = cli("floquet", file, "--channel", "angle", "--json").json
    assert (found["multiplier"], found["interval"]) == (None, None)
    assert "measurement noise" in found["reason"]
    assert found["period_s"] == pytest.approx(1.2, rel=0.001)
    ran = cli("floquet", file, "--channel", "angle", "--report", tmp_path / "page.html")
    assert "not resolved" in ran.out
    assert "measurement noise" in ran.err


def test_noise_is_refused_as_not_cyclic(cli, tmp_path):
    file = write(tmp_path / "noise.csv", np.random.default_rng(0).normal(size=6000))
    ran = cli("floquet", file, "--channel", "angle", "--json")
    assert (ran.code, ran.out) == (2, "")
    assert "not cyclic" in ran.err
