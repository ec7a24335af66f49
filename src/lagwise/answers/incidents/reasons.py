"""Why a model should be fitted again, in words."""

from collections.abc import Sequence

from lagwise.answers.incidents.moments import local_time_text, whose
from lagwise.answers.incidents.oddity import Oddity
from lagwise.answers.incidents.stale import Misfit
from lagwise.model.world import World
from lagwise.result.digits import figure


def of_misfits(world: World, misfits: Sequence[Misfit]) -> dict[Misfit, str]:
    """A sentence for each variable, told by the entity in which it fits worst."""
    by_name: dict[str, list[Misfit]] = {}
    for misfit in sorted(misfits, key=lambda one: -one.ratio):
        by_name.setdefault(misfit.oddity.name, []).append(misfit)
    return {own[0]: _of_misfit(world, own[0], len(own) - 1) for own in by_name.values()}


def of_unknown(world: World, oddities: Sequence[Oddity]) -> list[str]:
    firsts = {one.name: one for one in sorted(oddities, key=lambda one: -one.onset)}
    return [
        f"{whose(world, one)} takes a value that the fitted data never had, first at "
        f"{local_time_text(world, one.onset)}. The fit was too short to tell whether that is a "
        "fault. If it is none, fit again with this data."
        for one in firsts.values()
    ]


def of_absent(names: Sequence[str]) -> list[str]:
    if not names:
        return []
    listed = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
    return [
        f"The data has no {listed}, though it is long enough to hold some readings. Look for a "
        "sensor or an export that has failed. If it is gone for good, fit again without it."
    ]


def _of_misfit(world: World, misfit: Misfit, others: int) -> str:
    oddity, onset = misfit.oddity, local_time_text(world, misfit.oddity.onset)
    what = f"its errors are {figure(misfit.ratio, misfit.ratio / 10)} times as large as in the fit"
    if misfit.is_shift:
        what += (
            f". It averages {figure(oddity.observed)}, where {figure(oddity.expected)} is expected"
        )
    elsewhere = f" It is so in {others} more of the entities." if others else ""
    if misfit.is_throughout:
        when = "From the first reading on"
        advice = "Unless an incident began before this data did, fit again on recent data."
    else:
        when = f"It got worse by degrees. Since about {onset}"
        advice = "If that drift is no fault, fit again on recent data."
    return f"The model is stale for {whose(world, oddity)}. {when}, {what}.{elsewhere} {advice}"
