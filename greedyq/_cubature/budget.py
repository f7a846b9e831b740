"""Share a budget among rules, until one of them is within the tolerance."""

from collections.abc import Iterator
from itertools import islice

from .._kernels.cubature import tuning
from .integrand import Budgeted
from .rule import Rule


def _is_off_course(rule: Rule, trial: int, left: int) -> bool:
    """Tell whether a rule has had its trial, and may not reach the tolerance."""
    trial = max(trial, rule.least_trial)
    if rule.is_stuck or len(rule) > tuning.LONGEST_TRIAL * trial:
        return True
    return len(rule) >= trial and rule.forecast(left) > 1


def _most_promising(rules: list[Rule], f: Budgeted) -> Rule:
    """Once some of the budget is gone, a steady rule that may succeed goes first."""
    forecasts = {rule: rule.forecast(f.left) for rule in rules}
    if f.left < tuning.STEADY_FROM * f.budget:
        for rule in rules:
            if rule.is_steady and forecasts[rule] <= tuning.STEADY_FORECAST:
                return rule
    return min(rules, key=lambda rule: forecasts[rule] / rule.overstatement)


def _best(rules: list[Rule]) -> Rule:
    def rank(rule: Rule) -> tuple[bool, float]:
        return rule.error_ratio > 1, rule.error_ratio / rule.overstatement

    while (best := min(rules, key=rank)).settle():
        pass
    return best


def spend(f: Budgeted, candidates: Iterator[Rule], equals: int = 1) -> Rule:
    """Return the first rule to be done, or else the best.

    Another candidate is started once all so far are off course, and has a trial. Apart from
    that, each share goes to the rule that promises the least error. The first ``equals`` have
    equal prospects.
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
            # While others wait, a rule at most doubles, so as to leave them a budget.
            live[0].refine(min(f.left, max(len(live[0]), 2 * trial)) if has_more else f.left)
        else:
            _most_promising(live, f).refine(f.left)
