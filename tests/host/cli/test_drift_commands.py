import numpy as np
import pandas as pd
import pytest

from support.processes import ornstein_uhlenbeck


def write_table(path, rate_hz, **columns):
    time_s = np.arange(len(next(iter(columns.values())))) / rate_hz
    pd.DataFrame({"time_s": time_s, **columns}).to_csv(path, index=False, float_format="%.7g")
    return path


@pytest.fixture(scope="module")
def relaxing(tmp_path_factory):
    columns = {f"{c}_mV": ornstein_uhlenbeck(20_000, 1000, seed=i) for i, c in enumerate("xyz")}
    path = tmp_path_factory.mktemp("drift") / "relaxing.csv"
    return write_table(path, 1000, **columns, flat=np.ones(20_000))


def test_drift_prints_the_slope_and_writes_a_page(cli, relaxing, tmp_path):
    page = tmp_path / "drift.html"
    result = cli("drift", relaxing, "--channel", "x", "--json", "--report", page).json
    assert result["slope_per_s"] == pytest.approx(-95.2, rel=0.1)
    assert result["r"] < -0.95
    assert result["rate_hz"] == pytest.approx(1000)
    assert "<img" in page.read_text(encoding="utf-8")
    assert "Relaxation time" in cli("drift", relaxing, "--channel", "x").out


def test_drift_warns_of_real_hum(cli, data):
    result = cli("drift", data / "holds" / "rest_50hz.csv", "--channel", "FDI", "--json").json
    assert result["mains_hz"] == 50
    assert "hum" in result["warnings"][0]
