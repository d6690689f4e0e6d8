import numpy as np
import pytest
from kramersmoyal import km

from myophase import InputError
from myophase.analysis.drift import join_trials, kramers_moyal
from support.processes import emg_like, noisy_hopf, ornstein_uhlenbeck

METHODS = ["nadaraya-watson", "local-linear"]


def correlated(samples, dimensions):
    parts = np.column_stack([ornstein_uhlenbeck(samples, 1000, seed=i) for i in range(dimensions)])
    mixing = np.array([[1, 0.6, 0.2], [0, 0.8, -0.3], [0, 0, 1]])[:dimensions, :dimensions]
    return (parts @ mixing + 5) * [1, 1e3, 1e-4][:dimensions]


def slope_of(field):
    return np.polyfit(field.axes[0], field.drift[:, 0], 1, w=1 / field.drift_error[:, 0])[0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate_hz", [1000, 4000])
def test_ornstein_uhlenbeck_comes_back_within_five_percent(method, rate_hz):
    x = ornstein_uhlenbeck(10**6, rate_hz, gamma=40, diffusion=10)
    field = kramers_moyal(x, rate_hz, method=method, limits=(-1, 1))
    diffusion = field.diffusion[:, 0, 0]
    print(f"\n{method}, {rate_hz} Hz: {slope_of(field):.2f} /s, diffusion {diffusion.mean():.2f}")
    assert slope_of(field) == pytest.approx(-40, rel=0.05)
    assert slope_of(field) == pytest.approx(np.expm1(-40 / rate_hz) * rate_hz, rel=0.04)
    assert diffusion.mean() == pytest.approx(10, rel=0.05)
    # At a finite τ the mean squared step holds the squared drift too, so it is not quite flat.
    squared = (np.expm1(-40 / rate_hz) * field.axes[0]) ** 2 - 0.25 * np.expm1(-80 / rate_hz)
    assert np.all(abs(diffusion - squared * rate_hz / 2) < 4 * field.diffusion_error[:, 0, 0])


def test_extrapolating_lags_removes_the_bias_of_a_slow_rate():
    x = ornstein_uhlenbeck(400_000, 500)
    one, several = (
        kramers_moyal(x, 500, lags=lags, limits=(-2, 2), method="local-linear")
        for lags in (1, (1, 2, 3))
    )
    print(f"\none lag {slope_of(one):.1f} /s, three {slope_of(several):.1f} /s")
    assert slope_of(one) == pytest.approx(500 * np.expm1(-0.2), rel=0.02)
    assert slope_of(several) == pytest.approx(-100, rel=0.03)
    assert one.diffusion[100, 0, 0] < 85
    assert several.diffusion[50:150, 0, 0].mean() == pytest.approx(100, rel=0.05)


def coverage(runs, rate_hz, method, lags, dimensions=1):
    """How often ±1.96 errors hold the exact coefficients at these lags."""
    taus = np.atleast_1d(lags) / rate_hz
    hits = []
    for seed in range(runs):
        x = [ornstein_uhlenbeck(30_000, rate_hz, seed=3 * seed + i) for i in range(dimensions)]
        field = kramers_moyal(
            np.transpose(x),
            rate_hz,
            method=method,
            lags=lags,
            points=7,
            limits=[(-1.5, 1.5)] * dimensions,
        )
        at = np.meshgrid(*field.axes, indexing="ij")[0].ravel()
        step = np.outer(np.expm1(-100 * taus), at)
        exact = step / taus[:, None], (step**2 - np.expm1(-200 * taus)[:, None]) / 2 / taus[:, None]
        drift, diffusion = (np.polyfit(taus, each, min(taus.size - 1, 1))[-1] for each in exact)
        hits.append(
            [
                abs(field.drift[..., 0].ravel() - drift) / field.drift_error[..., 0].ravel(),
                abs(field.diffusion[..., 0, 0].ravel() - diffusion)
                / field.diffusion_error[..., 0, 0].ravel(),
            ]
        )
    return np.mean(np.array(hits) < 1.96, axis=(0, 2))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("rate_hz", "lags"), [(1000, 1), (4000, 1), (4000, (1, 2, 3))])
def test_errors_cover_the_truth_as_often_as_they_claim(method, rate_hz, lags):
    assert coverage(40, rate_hz, method, lags) == pytest.approx(0.95, abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("rate_hz", "lags", "dimensions"),
    [(1000, 1, 1), (4000, 1, 1), (4000, (1, 2, 3), 1), (4000, 1, 2)],
)
def test_coverage_of_many_runs(method, rate_hz, lags, dimensions):
    covered = coverage(400, rate_hz, method, lags, dimensions)
    print(f"\n{method}, {rate_hz} Hz, lags {lags}, {dimensions}-D: {covered.round(3)}")
    assert covered == pytest.approx(0.95, abs=0.025)


def test_block_errors_match_the_scatter_of_a_process_with_memory():
    options = {"points": 5, "limits": (-1, 1), "block_errors": True, "bandwidth": 3}
    fields = [kramers_moyal(emg_like(10_000, seed=seed), 2000, **options) for seed in range(60)]
    scatter = np.std([field.drift for field in fields], axis=0)
    stated = np.mean([field.drift_error for field in fields], axis=0)
    assert np.mean(stated / scatter) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_binning_agrees_with_direct_kernel_sums(method, dimensions):
    x = correlated(40_000, dimensions)
    limits = np.quantile(x, [0.15, 0.85], axis=0).T
    field = kramers_moyal(x, 1000, method=method, points=5, limits=limits)
    if dimensions > 1:
        rule = np.cov(x.T) * len(x) ** (-2 / (dimensions + 4))
        assert field.kernel_covariance == pytest.approx(rule, rel=1e-3)
    whiten = np.linalg.inv(np.linalg.cholesky(field.kernel_covariance))
    steps = np.diff(x, axis=0) * 1000
    for index in [(2, 2, 2)[:dimensions], (1, 1, 3)[:dimensions], (4, 3, 2)[:dimensions]]:
        u = (x[:-1] - [axis[i] for axis, i in zip(field.axes, index, strict=True)]) @ whiten.T
        kernel = np.maximum(1 - np.sum(u**2, axis=1) / (dimensions + 4), 0)
        design = np.column_stack([np.ones(len(u)), u])[:, : 4 if method == "local-linear" else 1]
        weights = np.linalg.solve(design.T * kernel @ design, design.T * kernel)[0]
        drift = weights @ steps
        error = np.sqrt(weights**2 @ (steps - drift) ** 2)
        diffusion = steps.T * weights @ steps / 2000
        assert field.count[index] == pytest.approx(kernel.sum(), rel=0.03)
        assert np.all(abs(field.drift[index] - drift) < 0.6 * error)
        assert field.drift_error[index] == pytest.approx(error, rel=0.1)
        assert np.all(abs(field.diffusion[index] - diffusion) < 0.6 * field.diffusion_error[index])


@pytest.mark.parametrize("dimensions", [1, 2])
def test_agrees_with_the_kramersmoyal_package(dimensions):
    x = np.column_stack([ornstein_uhlenbeck(100_000, 1000, seed=i) for i in range(dimensions)])
    x /= x.std(axis=0)
    radius = np.sqrt((dimensions + 4) * kramers_moyal(x, 1000).kernel_covariance[0, 0])
    powers = [[0], [1], [2]] if dimensions == 1 else [[0, 0], [1, 0], [2, 0]]
    bins = [4000] if dimensions == 1 else [250, 250]
    theirs, centres = km(x, bins=bins, powers=np.array(powers), bw=radius)
    kept = [np.flatnonzero(abs(each) < 1.5)[:: bins[0] // 50] for each in centres]
    limits = [each[index[[0, -1]]] for each, index in zip(centres, kept, strict=True)]
    ours = kramers_moyal(x, 1000, limits=limits, points=[index.size for index in kept])
    # That package does not divide by τ.
    drift, diffusion = (1000 * theirs[power][np.ix_(*kept)] for power in (1, 2))
    apart = np.std((ours.drift[..., 0] - drift) / ours.drift_error[..., 0])
    print(f"\n{dimensions}-D: {apart:.3f} standard errors apart")
    assert apart < 0.2
    assert ours.diffusion[..., 0, 0] == pytest.approx(diffusion, rel=0.03)


def test_noisy_hopf_oscillator_has_radius_one_and_period_two_pi():
    states = noisy_hopf(10**6)
    for method in METHODS:
        field = kramers_moyal(states, 100, method=method)
        path = field.trajectory([0.3, 0], 0.05, 900)[300:] @ [1, 1j]
        period = (
            2 * np.pi / np.polyfit(0.05 * np.arange(path.size), np.unwrap(np.angle(path)), 1)[0]
        )
        print(f"\n{method}: radius {abs(path).mean():.3f}, period {period:.3f}")
        assert abs(path).mean() == pytest.approx(1, rel=0.05)
        assert period == pytest.approx(2 * np.pi, rel=0.05)
        mean = np.nansum(field.diffusion * field.count[..., None, None], axis=(0, 1))
        assert mean / field.count.sum() == pytest.approx(0.25 * np.eye(2), abs=0.0125)


def test_interpolation_and_jacobian_recover_a_linear_field():
    matrix = np.array([[-0.1, 0.3], [-0.2, -0.2]])
    turns = np.array([[np.cos(a), np.sin(a)] for a in np.linspace(0, 6.28, 4000)])
    starts = turns * np.random.default_rng(0).uniform(0, 1, (4000, 1))
    trials = join_trials([start, start + matrix @ start] for start in starts)
    field = kramers_moyal(trials, 1, method="local-linear")
    states = np.array([[[0.1, 0.2], [-0.3, 0.05]]])
    assert field.at(states) == pytest.approx(states @ matrix.T, abs=1e-6)
    assert field.jacobian_at([0.1, 0.2]) == pytest.approx(matrix, abs=1e-5)
    assert np.isnan(field.at([[9, 0], [np.nan, 0], [0.95, 0.95]])).all()
    assert np.isnan(field.trajectory([9, 0], 0.1, 3)[1:]).all()


@pytest.mark.parametrize("lags", [1, 3, (1, 2, 4)])
def test_no_increment_spans_a_gap_or_a_join(lags):
    # Every trial climbs at 1 per second, so a single step back would show.
    trials = join_trials([np.arange(20.0) / 10] * 100)
    field = kramers_moyal(trials, 10, lags=lags)
    assert field.increments == 100 * (20 - np.max(lags))
    assert field.drift[np.isfinite(field.drift)] == pytest.approx(1)


def test_thin_data_is_masked_and_the_density_is_normalised():
    field = kramers_moyal(ornstein_uhlenbeck(5000, 1000), 1000, limits=(-8, 8))
    assert np.array_equal(np.isnan(field.drift[:, 0]), field.count < 30)
    assert np.isnan(field.diffusion[abs(field.axes[0]) > 4]).all()
    assert np.trapezoid(field.density, field.axes[0]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("method", METHODS)
def test_units_and_offsets_only_rescale(method):
    x = ornstein_uhlenbeck(5000, 1000)
    plain, moved = (kramers_moyal(each, 1000, method=method) for each in (x, 1e-6 * x + 0.1))
    assert moved.drift * 1e6 == pytest.approx(plain.drift, abs=1e-3, nan_ok=True)


NOISE = np.random.default_rng(0).normal(size=(1000, 4))


@pytest.mark.parametrize(
    ("states", "options", "message"),
    [
        (NOISE[:50, 0], {}, "at least 200"),
        ([], {}, "longer stretch"),
        (np.ones(1000), {}, "flat"),
        (NOISE[:, :2] * [1, 0], {}, "channel 2 is flat"),
        (np.full(1000, np.nan), {}, "missing"),
        (NOISE, {}, "1 to 3 columns"),
        (NOISE[:, [0, 0]], {}, "copy"),
        (NOISE[:, 0], {"lags": 0}, "whole numbers"),
        (NOISE[:, 0], {"lags": 1.5}, "whole numbers"),
        (NOISE[:, 0], {"lags": 5000}, "shorter lags"),
        (NOISE[:, 0], {"method": "spline"}, "local-linear"),
        (NOISE[:, 0], {"limits": (1, -1)}, "low, high"),
        (NOISE[:, 0], {"limits": (50, 60)}, "no grid point"),
        (NOISE[:, 0], {"limits": (0, 1e-9)}, "far finer"),
        (NOISE[:, :3], {"points": 1000}, "3 to 100"),
        (NOISE[:, 0], {"bandwidth": 0}, "bandwidth"),
    ],
)
def test_bad_input_is_refused_with_its_cause(states, options, message):
    with pytest.raises(InputError, match=message):
        kramers_moyal(states, 1000, **options)
