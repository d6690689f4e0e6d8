import numpy as np
import pytest

from myophase import InputError
from myophase.analysis.elbow import (
    CURVES,
    Arm,
    Movement,
    cyclic_map,
    cyclic_stability,
    hold,
    static_map,
)
from myophase.analysis.elbow.muscle import FLEXOR_HILL, TRICEPS_HILL


def near(value):
    return pytest.approx(value, rel=0.05, abs=0.01)


def test_the_default_arm_has_the_reference_inertia_and_lengths_scale_with_height():
    assert Arm().inertia_kg_m2 == pytest.approx(0.263, abs=0.0005)
    assert Arm(height_cm=162, hand_cm=18).segments_cm == pytest.approx((24.3, 27, 18))


@pytest.mark.parametrize("curve", CURVES)
def test_force_length_passes_through_its_set_points(curve):
    short, optimal = Arm(curve=curve, ulna_cm=24).force_length([60, 160]).T
    assert short == pytest.approx([0.135, 0.06])
    assert optimal == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize(("hill", "isometric_n"), [(FLEXOR_HILL, 1300), (TRICEPS_HILL, 1655)])
def test_force_velocity_is_smooth_at_rest_and_bounded(hill, isometric_n):
    slack, below, rest, above, fast = hill.force_n(np.array([-50, -1e-7, 0, 1e-7, 1e5]))
    assert rest == pytest.approx(isometric_n, abs=0.5)
    assert above - rest == pytest.approx(rest - below, rel=1e-3)
    assert (slack, fast) == pytest.approx((0, 1.5 * rest))


@pytest.mark.parametrize(
    ("curve", "least", "boundaries"),
    [("atan", [0.18, 0.08], [94.8, 99.5]), ("parabola", [0.13, 0.09], [95.4, 103.5])],
)
def test_static_map_meets_the_separate_calculation(curve, least, boundaries):
    result = static_map(Arm(curve=curve))
    assert np.interp([65, 90], result.angles_deg, result.least_flexor) == near(least)
    assert [result.boundary_deg(0.1), result.boundary_deg(0.55)] == pytest.approx(
        boundaries, abs=0.5
    )
    assert result.stable_ranges_deg(0.55) == [(65, result.boundary_deg(0.55))]
    assert np.isnan(result.growth_per_s[0]).all()
    assert 0 <= np.nanmin(result.extensor) < np.nanmax(result.extensor) <= 1


@pytest.mark.parametrize(
    ("curve", "coactivation", "expected"),
    [
        ("atan", (), [0.06, 6.67]),
        ("parabola", (), [1.53, 4.88]),
        ("atan", (0.5, 0.1), [0.01, 7.70]),
        ("parabola", (0.5, 0.1), [0.01, 5.04]),
    ],
)
def test_multipliers_meet_the_separate_calculation(curve, coactivation, expected):
    for angle, multiplier in zip((95, 135), expected, strict=True):
        result = cyclic_stability(Arm(curve=curve), Movement(angle), *coactivation, cycles=1)
        assert result.multiplier == near(multiplier)
        # The published coactivation asks more of the triceps than it has.
        assert result.feasible == (not coactivation) == (not result.warnings)


@pytest.mark.parametrize("angle", [85, 120])
def test_a_small_push_of_a_posture_grows_at_the_stated_rate(angle):
    held = hold(Arm(), angle, 0.3, push_deg=0.01, duration_s=4)
    off = held.response.angle_deg - angle
    assert np.log(off[-1] / off[500]) / 2 == pytest.approx(held.growth_per_s, rel=0.02)
    assert held.stable == (angle == 85)


@pytest.mark.parametrize(("angle", "period_s"), [(95, 1), (135, 1), (100, 0.4), (110, 4)])
def test_a_small_push_of_a_movement_grows_by_the_multiplier(angle, period_s):
    arm, movement = Arm(curve="parabola"), Movement(angle, 30, period_s)
    pushed, calm = (cyclic_stability(arm, movement, push_deg=p, cycles=2) for p in (0.02, 0))
    assert calm.response.angle_deg == pytest.approx(calm.response.intended_deg, abs=0.02)
    first, second, third = (pushed.response.angle_deg - calm.response.angle_deg)[::500]
    # Any component of the deviation obeys the characteristic polynomial.
    larger, smaller = pushed.multipliers
    predicted = (larger + smaller) * second - larger * smaller * first
    assert third == pytest.approx(predicted.real, rel=0.03)


def test_an_unstable_path_ends_at_the_joint_stop():
    response = cyclic_stability(Arm(), Movement(135)).response
    assert response.time_s[-1] < 3
    assert 170 < response.angle_deg[-1] <= 180


def test_the_cyclic_map_is_stable_when_bent_and_unstable_when_straighter():
    bent, straighter = (cyclic_map(Arm(), Movement(angle)) for angle in (95, 135))
    assert np.nanmax(bent.multiplier) < 1 < np.nanmin(straighter.multiplier)
    assert straighter.multiplier[5, 25] == near(7.70)
    assert straighter.peak_extensor[5, 25] > 1
    assert np.isnan(bent.multiplier[:, :10]).all()


def test_half_the_strength_needs_twice_the_activation_and_a_heavy_load_is_named():
    usual, weak = (static_map(Arm(flexor_strength=factor)) for factor in (1, 0.5))
    assert weak.least_flexor == pytest.approx(2 * usual.least_flexor)
    assert weak.boundary_deg(0.5) == pytest.approx(usual.boundary_deg(0.25), abs=0.02)
    assert "cannot hold 20 kg" in static_map(Arm(load_kg=20)).warnings[0]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Arm(height_cm=1.8), "100 to 250 cm"),
        (lambda: Arm(ulna_cm=0.27), "12 to 45 cm"),
        (lambda: Arm(mass_kg=float("nan")), "body mass"),
        (lambda: Arm(mass_kg=25, height_cm=110), "this small"),
        (lambda: Arm(curve="cubic"), "atan or parabola"),
        (lambda: Movement(60, 40), "range"),
        (lambda: static_map(Arm(), low_deg=120, high_deg=80), "highest angle"),
        (lambda: hold(Arm(), 90, 0.01), "from 0.08 to"),
        (lambda: hold(Arm(load_kg=80), 90), "cannot hold"),
        (lambda: cyclic_stability(Arm(), Movement(), None, 0.1), "give both"),
        (lambda: cyclic_stability(Arm(), Movement(), 0.05), "too little active"),
        (lambda: cyclic_stability(Arm(), Movement(period_s=0.1)), "far beyond"),
    ],
)
def test_bad_input_is_refused_with_its_cause(attempt, message):
    with pytest.raises(InputError, match=message):
        attempt()
