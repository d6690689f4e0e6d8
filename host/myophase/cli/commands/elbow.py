"""The elbow model: where an arm holds a posture, or a rhythm, by itself."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from myophase.cli.groups import with_groups
from myophase.cli.output import Output
from myophase.errors import InputError

if TYPE_CHECKING:
    from myophase.analysis.elbow import Arm

Result = TypeVar("Result")
Length = Annotated[float | None, typer.Option(help="Scaled from the height if left out.")]
PushOption = Annotated[float, typer.Option(help="How far the arm is pushed off its path.")]


@dataclass(frozen=True)
class Body:
    mass_kg: Annotated[float, typer.Option(help="The person's mass.")] = 75.0
    height_cm: Annotated[float, typer.Option(help="The person's height.")] = 180.0
    ulna_cm: Length = None
    humerus_cm: Length = None
    hand_cm: Length = None
    load_kg: Annotated[float, typer.Option(help="Held in the hand.")] = 1.6
    tilt_deg: Annotated[float, typer.Option(help="The upper arm, below the horizontal.")] = 45.0
    flexor_strength: Annotated[float, typer.Option(help="A factor on their force.")] = 1.0

    def arms(self) -> list["Arm"]:
        """Return the arm with each force–length curve: the data do not decide between them."""
        from myophase.analysis.elbow import CURVES, Arm

        return [Arm(**asdict(self), curve=curve) for curve in CURVES]


@with_groups
def static(
    body: Body,
    output: Output,
    low_deg: Annotated[float, typer.Option(help="The map's smallest inner angle.")] = 65.0,
    high_deg: Annotated[float, typer.Option(help="The map's largest inner angle.")] = 135.0,
    angle_deg: Annotated[float, typer.Option(help="The posture that is pushed.")] = 90.0,
    flexor: Annotated[
        float | None, typer.Option(help="Its flexor activation, 0 to 1; else no coactivation.")
    ] = None,
    push_deg: PushOption = 2.5,
) -> None:
    """Find the range of angles in which the arm holds itself."""
    from myophase.analysis.elbow import hold, static_map
    from myophase.report import elbow_static as report

    arms = body.arms()
    maps = [static_map(arm, low_deg=low_deg, high_deg=high_deg) for arm in arms]
    holds, warnings = _where_possible(arms, lambda a: hold(a, angle_deg, flexor, push_deg=push_deg))
    if not holds and flexor is not None:
        raise InputError(warnings[0])
    levels = sorted({*report.LEVELS, *([] if flexor is None else [flexor])})
    summary: dict[str, Any] = {"inertia_kg_m2": arms[0].inertia_kg_m2}
    for each in maps:
        held = holds.get(each.arm.curve)
        keys = ("angle_deg", "flexor", "extensor", "growth_per_s", "stable")
        summary[each.arm.curve] = {
            "ranges": [
                {
                    "flexor": level,
                    "stable_deg": each.stable_ranges_deg(level),
                    "boundary_deg": each.boundary_deg(level),
                }
                for level in (None, *levels)
            ],
            "angles_deg": each.angles_deg,
            "least_flexor": each.least_flexor,
            "hold": held and {key: getattr(held, key) for key in keys},
        }
        warnings += [*each.warnings, *(held.warnings if held else ())]
    output.show(
        "Elbow model: holding a posture",
        summary,
        [report.ranges_table(maps, levels), report.holds_table(holds)],
        lambda: report.sections(maps, holds, levels),
        warnings=warnings + _disagreement(holds),
    )


@with_groups
def cyclic(
    body: Body,
    output: Output,
    max_angle_deg: Annotated[float, typer.Option(help="The movement's largest angle.")] = 95.0,
    range_deg: Annotated[float, typer.Option(help="How far it flexes from there.")] = 30.0,
    period_s: Annotated[float, typer.Option(help="The length of a cycle.")] = 1.0,
    peak_flexor: Annotated[
        float | None, typer.Option(help="The flexors' peak activation; else no coactivation.")
    ] = None,
    flexor_swing: Annotated[float, typer.Option(help="How far it falls from the peak.")] = 0.0,
    push_deg: PushOption = 2.5,
) -> None:
    """Find whether a rhythmic movement returns to its path after a push."""
    from myophase.analysis.elbow import Movement, cyclic_map, cyclic_stability
    from myophase.report import elbow_cyclic as report

    arms, movement = body.arms(), Movement(max_angle_deg, range_deg, period_s)
    results, warnings = _where_possible(
        arms, lambda a: cyclic_stability(a, movement, peak_flexor, flexor_swing, push_deg=push_deg)
    )
    if not results:
        raise InputError(warnings[0])
    summary: dict[str, Any] = {"inertia_kg_m2": arms[0].inertia_kg_m2}
    summary |= dict.fromkeys(arm.curve for arm in arms)
    for curve, result in results.items():
        summary[curve] = {
            "multiplier": result.multiplier,
            "multipliers": [(each.real, each.imag) for each in result.multipliers],
            "stable": result.stable,
            "feasible": result.feasible,
        }
        warnings += result.warnings
    output.show(
        "Elbow model: a rhythmic movement",
        summary,
        [report.table(list(results.values()))],
        lambda: report.sections(list(results.values()), [cyclic_map(a, movement) for a in arms]),
        warnings=warnings + _disagreement(results),
    )


def _where_possible(
    arms: list["Arm"], compute: Callable[["Arm"], Result]
) -> tuple[dict[str, Result], list[str]]:
    """A task may be within the arm's strength with one curve and beyond it with the other."""
    from myophase.analysis.elbow.arm import BeyondStrengthError

    results, refusals = {}, []
    for arm in arms:
        try:
            results[arm.curve] = compute(arm)
        except BeyondStrengthError as error:
            refusals.append(str(error))
    return results, refusals


def _disagreement(results: dict[str, Any]) -> list[str]:
    if len({result.stable for result in results.values()}) < 2:
        return []
    return ["the two force–length curves disagree, so the model does not decide this case."]


def register(app: typer.Typer) -> None:
    elbow = typer.Typer(no_args_is_help=True, help="Where a model arm is stable without reflexes.")
    elbow.command()(static)
    elbow.command()(cyclic)
    app.add_typer(elbow, name="elbow")
