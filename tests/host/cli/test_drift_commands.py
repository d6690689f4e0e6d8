import numpy as np
import pandas as pd
import pytest

from support.processes import emg_like, ornstein_uhlenbeck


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


@pytest.fixture
def reported(cli, tmp_path):
    """Run a command with --json and --report, and check that the page has a picture."""

    def run(*arguments):
        page = tmp_path / "page.html"
        result = cli(*arguments, "--json", "--report", page).json
        assert "<img" in page.read_text(encoding="utf-8")
        return result

    return run


def test_markov(reported, relaxing):
    result = reported("markov", relaxing, "--channel", "x", "--max-lag", 0.012)
    assert (result["markov"], result["markov_time_s"]) == (True, pytest.approx(0.011))


@pytest.mark.parametrize("names", ["x", "xy", "xyz"])
def test_kramers_moyal_in_each_dimension(reported, relaxing, names):
    channels = [word for name in names for word in ("--channel", name)]
    result = reported("kramers-moyal", relaxing, *channels, "--points", 16)
    assert np.shape(result["drift"]) == (*[16] * len(names), len(names))
    assert np.array(result["linear_drift"]) == pytest.approx(-95 * np.eye(len(names)), abs=15)
    assert np.array(result["mean_diffusion"]) == pytest.approx(95 * np.eye(len(names)), abs=5)


def test_trials_are_joined_in_one_unit_and_only_at_one_rate(cli, tmp_path):
    x = ornstein_uhlenbeck(3000, 1000)
    first = write_table(tmp_path / "a.csv", 1000, x_mV=x)
    second = write_table(tmp_path / "b.csv", 1000, x_uV=1000 * x)
    result = cli("kramers-moyal", first, second, "--channel", "x", "--json").json
    assert result["increments"] == 2 * 2999
    assert result["mean_diffusion"][0][0] == pytest.approx(95, rel=0.1)
    slower = write_table(tmp_path / "c.csv", 500, x_mV=x)
    assert "one rate" in cli("kramers-moyal", first, slower, "--channel", "x").err


def test_the_cycle_commands_keep_their_phase_after_start(reported, cli, tmp_path):
    turn = 2 * np.pi * np.arange(15_000) / 1000
    emg = ornstein_uhlenbeck(turn.size, 1000, 300) * np.exp(4 * np.sin(turn / 2 + 0.8) ** 20)
    path = write_table(tmp_path / "arm.csv", 1000, emg_uV=emg, elbow_deg=80 + 15 * np.cos(turn))
    events = tmp_path / "events.csv"
    events.write_text("time_s\n" + "\n".join(map(str, range(15))))
    common = (path, "--channel", "emg", "--start", 1.4)
    for result in (
        reported("activation", *common, "--angle", "elbow"),
        cli("activation", *common, "--events", events, "--json").json,
    ):
        assert result["peak_phase"] == pytest.approx(0.245, abs=0.03)
    result = reported("drift-map", *common, "--angle", "elbow")
    assert np.median(result["slope_by_phase"]) == pytest.approx(-259, rel=0.1)


def test_coordination_of_one_trial_and_of_several(reported, tmp_path):
    for number in range(4):
        a, b = emg_like(4000, seed=number).reshape(2, -1)
        write_table(tmp_path / f"{number}.csv", 2000, a=a, b=b + number // 2 * 2 * np.roll(a, 2))
    channels = ("--channel", "a", "--channel", "b")
    one = reported("coordination", tmp_path / "3.csv", *channels, "--max-lag", 0.002)
    assert one["lag_s"] == pytest.approx(0.001)
    assert one["distance"] > one["chance_level"]
    table = tmp_path / "trials.csv"
    table.write_text("File,Condition\n0.csv,<script>\n1.csv,<script>\n2.csv,tied\n3.csv,tied\n")
    several = reported("coordination-trials", table, *channels)
    assert max(several["same"]) < min(several["different"])
    assert "<script>" not in (tmp_path / "page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("drift --channel flat", "flat"),
        ("drift --channel x --stop 0.05", "at least 201"),
        ("drift --channel x --method spline", "local-linear"),
        ("markov --channel flat", "flat"),
        ("kramers-moyal --channel x --channel x", "copy"),
        ("activation --channel x", "no events to cut cycles at. Give --events"),
        ("drift-map --channel x --angle y", "not cyclic"),
        ("coordination --channel x", "two different channels"),
        ("coordination-trials --channel x --channel y", "columns file and condition"),
    ],
)
def test_bad_input_exits_with_one_message(cli, relaxing, arguments, message):
    command, *options = arguments.split()
    ran = cli(command, relaxing, *options)
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
