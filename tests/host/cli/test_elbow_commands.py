import pytest


def test_static_gives_both_curves_and_a_page(cli, tmp_path):
    page = tmp_path / "static.html"
    result = cli("elbow", "static", "--json", "--report", page).json
    for curve, boundary in (("atan", 99.5), ("parabola", 103.5)):
        assert result[curve]["ranges"][-1]["boundary_deg"] == pytest.approx(boundary, abs=0.5)
        assert result[curve]["hold"]["stable"]
    assert page.read_text(encoding="utf-8").count("<img") == 3


def test_cyclic_says_when_the_curves_disagree(cli, tmp_path):
    page = tmp_path / "cyclic.html"
    result = cli("elbow", "cyclic", "--json", "--report", page).json
    assert (result["atan"]["stable"], result["parabola"]["stable"]) == (True, False)
    assert "disagree" in result["warnings"][0]
    assert page.read_text(encoding="utf-8").count("<img") == 3


def test_a_persons_own_body_changes_the_answer(cli):
    own = cli("elbow", "static", "--mass-kg", 55, "--height-cm", 160, "--load-kg", 0, "--json").json
    assert own["inertia_kg_m2"] < 0.06
    assert own["atan"]["hold"]["flexor"] < 0.03


def test_a_load_that_cannot_be_held_is_said_so(cli):
    ran = cli("elbow", "static", "--load-kg", 90)
    assert "none" in ran.out
    assert "cannot hold 90 kg" in ran.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("static --height-cm 1.8", "100 to 250 cm"),
        ("static --push-deg 50", "push"),
        ("static --flexor 0.01", "takes a flexor activation"),
        ("cyclic --load-kg 90", "far beyond"),
    ],
)
def test_bad_input_exits_with_one_message(cli, arguments, message):
    ran = cli("elbow", *arguments.split())
    assert (ran.code, ran.out) == (2, "")
    assert message in ran.err
