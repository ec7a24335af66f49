"""Links between events or states and levels, where each may answer the other.

The model of rates and the equations each take the other's variables as given. Here their claims
meet.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lagwise.edges import Brief, Claim, Verdicts
from lagwise.equations import moves
from lagwise.equations.fit import Fit
from lagwise.equations.parts import Term
from lagwise.equations.run import Equations
from lagwise.equations.search import CONFIRMED, Search, log_tail
from lagwise.errors import warn
from lagwise.series import Prepared
from lagwise.series.companions import row_leaders
from lagwise.series.readings import Readings

# An impulse answers another if it follows at least this share of that one's events.
_ANSWERS = 0.25
# So many readings before a switch are looked at, for a change that the switch answers.
_BEFORE = 3
# In deviations of the steps between readings. A level that crosses a threshold jumps less.
_JUMP = 3


def without_leaks_back(joint: Verdicts, prepared: Sequence[Prepared]) -> Verdicts:
    """The joint model takes events and states for Gaussian, so its edges into them are rough.

    Such an edge must not rule out the reverse.
    """
    if joint.leaks is None:
        return joint
    leaks = joint.leaks.copy()
    for claim in joint.claims:
        if prepared[claim.target].kind in ("state", "impulse"):
            leaks[claim.target, claim.source] = 0
    return replace(joint, leaks=leaks)


def settle_doses(equations: Equations, rates: Verdicts, rows: dict[int, int]) -> list[Claim]:
    """Refit the equations that hold an impulse which answers their target, or a cause of it.

    Insulin is given with meals and when glucose is high, so it may look as if it raised glucose.
    Only an effect that opposes what it answers is surely its own. Without one, the link's sign is
    open: those links are returned. `rows` maps each column of a row to the row's leader.
    """
    brief, record, opened = equations.brief, equations.record, []
    sure = [c for c in rates.claims if c.log_p < np.log(brief.level) and c.strength > 0]
    for j, search in equations.searches.items():
        doses = {
            t.response.source for t in equations.fits[j].terms if t.cause.course.form == "impulse"
        }
        for dose in sorted(doses):
            fit = equations.fits[j]
            if not (terms := fit.terms_of(dose)) or brief.required[dose, j]:
                continue
            answered = {
                column
                for claim in sure
                if claim.target == rows.get(dose, dose) and _is_answer(claim, j, record.readings)
                for column in record.readings
                if rows.get(column, column) == rows.get(claim.source, claim.source)
            }
            if not answered:
                continue
            # A dose masks what it answers, so that gets a full trial beside it.
            for source in sorted({rows.get(i, i) for i in answered} - {j}):
                if not fit.terms_of(source):
                    trial = search.with_source(fit, source, equations.windows[source, j])
                    fit = trial if search.is_edge(trial, source) else fit
            equations.fits[j], terms = fit, fit.terms_of(dose)
            rest = fit.without(terms).refitted()
            rest = search.grown(rest, {i: equations.windows[i, j] for i in answered - {j}})
            causes = [i for i in sorted(answered) if rest.terms_of(i)]
            main = max(causes, key=lambda i: rest.evidence(rest.terms_of(i)), default=None)
            mimicked = {1} if j in answered else set()
            mimicked |= set() if main is None else {_sign(rest, rest.terms_of(main))}
            if not (suspect := [term for term in terms if _sign(fit, [term]) in mimicked]):
                continue
            sign = _sign(fit, suspect[:1])
            delays = np.r_[0, np.geomspace(record.step, max(search.reach / 2, record.step), 6)]
            delays = np.rint(delays / record.step) * record.step
            opposed = moves.new_term(rest, record, dose, delays.tolist(), sign=-sign)[0]
            trial = rest.with_terms([*rest.terms, opposed]).refitted()
            trial = search.polished(trial, [len(rest.terms)], max(opposed.response.delay / 2, 1))
            if search.is_edge(trial, dose) and _sign(trial, trial.terms_of(dose)) != sign:
                equations.fits[j] = search.pruned(trial)
                continue
            equations.fits[j] = rest
            log_p = min(
                [search.log_p(fit, terms), *(t.proposal.log_p for t in terms if t.proposal)]
            )
            delay = max(min(term.response.delay for term in terms), record.step)
            opened.append(Claim(dose, j, False, log_p, 0.0, (delay, 0.0, search.reach), delay))
            what = brief.names[j if main is None else main]
            warn(
                f"The data cannot settle whether {brief.names[dose]} raises or lowers "
                f"{brief.names[j]}. It comes in answer to {what}, and its own effect cannot be "
                "told from that of what it answers."
            )
    return opened


def with_leading_columns(equations: Equations, rows: dict[int, int]) -> None:
    """A row's sizes go together, so chance would pick among them. Its fullest column comes first.

    Another stays only if it is an edge beside that one.
    """
    for j, search in equations.searches.items():
        fit = equations.fits[j]
        others = [
            t for t in fit.terms if rows.get(t.response.source) not in (None, t.response.source)
        ]
        for leader in sorted({rows[term.response.source] for term in others}):
            columns = [term for term in others if rows[term.response.source] == leader]
            if fit.terms_of(leader):
                continue
            search.leaks[leader] = 0
            trial = search.with_source(fit.without(columns), leader, equations.windows[leader, j])
            if search.is_edge(trial, leader):
                windows = {i: equations.windows[i, j] for i in rows if rows[i] == leader}
                equations.fits[j] = fit = search.grown(trial, windows)
                break


def _is_answer(claim: Claim, target: int, readings: dict[int, Readings]) -> bool:
    if claim.source == target:
        # What comes only several doses later is no reason for this one.
        return claim.delay[1] <= readings[claim.target].course.gap
    is_impulse = claim.source in readings and readings[claim.source].course.form == "impulse"
    return is_impulse and not claim.effect[0] < _ANSWERS


def _sign(fit: Fit, terms: Sequence[Term]) -> int:
    return 1 if fit.coefficients[fit.places(terms)].sum() > 0 else -1


def merged(
    rates: Verdicts,
    levels: Verdicts,
    equations: Equations,
    prepared: Sequence[Prepared],
    brief: Brief,
) -> list[Verdicts]:
    """Each model's claims, less those that only echo the other's."""
    bar = np.log(brief.level)
    is_level = np.array([one.kind not in ("impulse", "state") for one in prepared])
    effects = {c.pair: c for c in levels.claims if c.log_p < bar and is_level[c.target]}
    timed = {frozenset(claim.pair) for claim in rates.claims if claim.log_p < bar}
    rows = row_leaders([series for one in prepared for series in one.series])

    def is_echo(claim: Claim) -> bool:
        """A level that a state moves tells the state's history, and so foretells its switches."""
        effect = effects.get((claim.target, claim.source))
        if not effect or prepared[claim.target].kind != "state" or brief.required[claim.pair]:
            return False
        fit, state = equations.fits.get(claim.source), equations.record.readings[claim.target]
        corrects = claim.strength * effect.strength < 0
        return not (corrects and fit and _precedes_switches(fit, state))

    def adds_to_rates(claim: Claim) -> bool:
        """The joint model sees the sizes of events, and a level that is read along with them."""
        sized = claim.target in rows
        along = (
            claim.instant and is_level[claim.source] and prepared[claim.target].kind == "impulse"
        )
        ends = {claim.source, rows.get(claim.source)}, {claim.target, rows.get(claim.target)}
        known = any(frozenset((a, b)) in timed for a in ends[0] for b in ends[1])
        return (sized or along) and not known and claim.pair[::-1] not in effects

    def is_relayed(claim: Claim) -> bool:
        """If a level sets a state, the level's causes seem to set it too."""
        return any(
            link.source == claim.target and link.mark == "o-o" and (claim.source, level) in effects
            for (_, level), link in effects.items()
        )

    kept = [c for c in levels.claims if is_level[c.target] or adds_to_rates(c)]
    return [
        replace(rates, claims=[c for c in rates.claims if not is_echo(c) and not is_relayed(c)]),
        replace(levels, claims=kept, log_p=np.where(is_level, levels.log_p, np.nan)),
    ]


def with_open_directions(
    levels: Verdicts, equations: Equations, prepared: Sequence[Prepared]
) -> Verdicts:
    """A reading that is taken with an event or a switch may as well be why that happened.

    It is not if the level jumps at the switch or stays shifted after it, or if nothing but the
    calendar sets the state.
    """

    def is_open(claim: Claim) -> bool:
        source, fit = prepared[claim.source], equations.fits.get(claim.target)
        if not fit or not claim.instant or source.kind not in ("impulse", "state"):
            return False
        if source.kind == "impulse":
            return claim.mean_delay < levels.resolution / 2
        search, state = equations.searches[claim.target], equations.record.readings[claim.source]
        if not source.series[0].answers or _jumps_at_switches(fit, state):
            return False
        return not _outlasts_the_switch(search, fit, claim.source)

    claims = [replace(c, mark="o-o") if is_open(c) else c for c in levels.claims]
    return replace(levels, claims=claims)


def _outlasts_the_switch(search: Search, fit: Fit, state: int) -> bool:
    """Whether most of a state's effect shows from the next reading on, given the level's past."""
    terms, gap = fit.terms_of(state), fit.target.readings.course.gap
    rest = fit.without(terms)
    later = rest.with_terms([*rest.terms, moves.new_term(rest, search.record, state, [gap / 2])[0]])
    later = later.refitted()
    whole, kept = (one.coefficients[one.places(one.terms_of(state))].sum() for one in (fit, later))
    return log_tail(later.evidence(later.terms_of(state))) < CONFIRMED and kept / whole > 0.5


def _jumps_at_switches(fit: Fit, state: Readings) -> bool:
    """Whether the level's step to its first reading after a switch is far larger than others."""
    first, ways = _switches(fit, state)
    steps = np.diff(fit.target.values, prepend=np.nan, append=np.nan)
    steps[fit.target.readings.at.starts] = np.nan
    jumps, others = steps[first] * ways, np.delete(steps, first)
    jumps, others = jumps[np.isfinite(jumps)], others[np.isfinite(others)]
    return bool(len(jumps) and len(others) and abs(jumps.mean()) > _JUMP * others.std())


def _precedes_switches(fit: Fit, state: Readings) -> bool:
    """Whether what the equation does not explain leans one way just before the state rises."""
    first, ways = _switches(fit, state)
    totals = np.r_[0, np.cumsum(fit.errors)]
    leans = (totals[first] - totals[(first - _BEFORE).clip(0)]) * ways
    return log_tail(leans.sum() ** 2 / (leans @ leans + 1e-300)) < CONFIRMED


def _switches(fit: Fit, state: Readings) -> tuple[np.ndarray, np.ndarray]:
    """For each switch, the target's first reading from then on; and 1 for a rise, -1 for a fall."""
    changes = np.diff(state.values, prepend=0) * (np.diff(state.at.entities(), prepend=-1) == 0)
    readings = fit.target.readings.at
    places = readings.joined(state.at.keep(changes != 0))[1]
    first = np.searchsorted(places[: len(readings)], places[len(readings) :], "left")
    return first, np.sign(changes[changes != 0])


def within_no_row(verdicts: Verdicts, rows: dict[int, int]) -> Verdicts:
    """The columns of one row are sizes of one event, and no findings about each other."""

    def apart(claim: Claim) -> bool:
        return rows.get(claim.source, -1) != rows.get(claim.target, -2)

    return replace(verdicts, claims=list(filter(apart, verdicts.claims)))
