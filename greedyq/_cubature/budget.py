"""Share a budget of evaluations among rules, until one of them is within the tolerance.

Each rule first gets a *trial*, a number of evaluations in which to show how fast it converges. It
is *on course* if its error, extrapolated to the whole remaining budget, meets the tolerance.
"""

from collections.abc import Iterator
from itertools import islice

from .._kernels.cubature import tuning
from .integrand import BudgetedIntegrand
from .rule import Rule


def _is_off_course(rule: Rule, trial: int, left: int) -> bool:
    """Tell whether a rule should get a rival, with ``left`` evaluations remaining.

    It should if it is stuck, far past its trial, or past its trial and not on course.
    """
    trial = max(trial, rule.least_trial)
    if rule.is_stuck or len(rule) > tuning.LONGEST_TRIAL * trial:
        return True
    return len(rule) >= trial and rule.forecast(left) > 1


def _most_promising(rules: list[Rule], f: BudgetedIntegrand) -> Rule:
    """Return the rule whose error is forecast to be least at the end of the budget.

    Once part of the budget is spent, a rule with reliable forecasts is preferred if its forecast
    comes near the tolerance.
    """
    forecasts = {rule: rule.forecast(f.left) for rule in rules}
    if f.left < tuning.STEADY_FROM * f.budget:
        for rule in rules:
            if rule.is_steady and forecasts[rule] <= tuning.STEADY_FORECAST:
                return rule
    return min(rules, key=lambda rule: forecasts[rule] / rule.overstatement)


def _best(rules: list[Rule]) -> Rule:
    """Return a rule within the tolerance, or else the one whose true error is likely least."""

    def rank(rule: Rule) -> tuple[bool, float]:
        return rule.error_ratio > 1, rule.error_ratio / rule.overstatement

    while (best := min(rules, key=rank)).settle():
        pass
    return best


def spend(f: BudgetedIntegrand, candidates: Iterator[Rule], equals: int = 1) -> Rule:
    """Refine rules until one is within the tolerance or final, or all are stuck; return the best.

    The next of the ``candidates`` is started when all the rules so far are off course, and it then
    has its trial. Otherwise the most promising rule is refined. The first rule has a longer trial
    than the others, unless ``equals``, the number of leading candidates with equal prospects, is
    above 1.
    """
    trial = max(f.budget // tuning.TRIAL_SHARE, tuning.LEAST_TRIAL)
    later = trial // tuning.LATER_TRIALS
    rules, has_more = [next(candidates)], True
    while True:
        for rule in rules:
            if rule.error_ratio <= 1 or rule.is_final:
                return rule
        trials = [trial if equals == 1 else later] + [later] * (len(rules) - 1)
        if has_more and all(map(_is_off_course, rules, trials, [f.left] * len(rules))):
            new = list(islice(candidates, 1))
            rules, has_more = rules + new, bool(new)
            continue
        if not (live := [rule for rule in rules if not rule.is_stuck]):
            return _best(rules)
        if len(rules[-1]) < trials[-1] and not rules[-1].is_stuck:
            rules[-1].refine(min(f.left, 2 * trials[-1]))
        elif len(live) == 1:
            # While candidates remain, the step is limited, so as to leave them a budget.
            live[0].refine(min(f.left, max(len(live[0]), 2 * trial)) if has_more else f.left)
        else:
            _most_promising(live, f).refine(f.left)
