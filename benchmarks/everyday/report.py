"""RFSQP's figures over SLSQP's, as geometric means over the instances that both solve."""

from collections import defaultdict
from statistics import geometric_mean

from ..harness.problems import Results
from ..harness.table import Options, Rows


def _ratios(results: Results, measure: str) -> Rows:
    sizes, held_out, every = defaultdict(dict), {}, {}
    for name, ours in results["rfsqp"].items():
        theirs = results["slsqp"][name]
        if ours.is_right_and_reported and theirs.is_right_and_reported:
            ratio = getattr(ours, measure) / getattr(theirs, measure)
            every[name] = sizes[f"{ours.traits['size']} variables"][name] = ratio
            if ours.traits["module"].startswith("held_out"):
                held_out[name] = ratio
    yield f"{measure.replace('_', ' ')} over SLSQP's", "mean", "above 2", "worst", "which is"
    for title, ratios in (sizes | {"all": every, "held out": held_out}).items():
        if ratios:
            above = f"{sum(ratio > 2 for ratio in ratios.values())}/{len(ratios)}"
            worst = max(ratios, key=ratios.get)
            yield title, geometric_mean(ratios.values()), above, ratios[worst], worst
    yield ""


def report(results: Results, _: Options) -> Rows:
    yield from _ratios(results, "runs")
    yield from _ratios(results, "own_seconds")
    for solver, trials in results.items():
        missed = {name: one for name, one in trials.items() if not one.is_right_and_reported}
        yield f"{solver} missed {len(missed)} of {len(trials)}"
        yield from (f"  {name}: {one}" for name, one in missed.items())
