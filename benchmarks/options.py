"""Options on single objects of the valley: their cost, and the race against the exact way.

Running all the options on all the storms takes some twenty plain runs. So by default only those
that the race ranks first are run that way; of the others, the stated errors must keep them out of
the ten best. With `--exact 0` nothing is compared, and the script also runs on the first release.
"""

import argparse
import tempfile
import time
from pathlib import Path

import pandas as pd
from measuring import on_one_core, verdict

import withstand
from withstand.examples.catalogue import write_example
from withstand.study.schema import StudySettings

BEST, ERRORS = 10, 3
LEFT_OUT = ("stress_tests.median", "risk", "uncertain", "mitigation")


def timed(path, changes, out):
    """Return the results, and the CPU time of the test's simulations and of its options."""
    marks = []
    results = withstand.run(
        withstand.load_study(path, set=changes),
        out,
        workers=1,
        progress=lambda name, *_: marks.append((name == "weak", time.process_time())),
    )
    of_test = [seconds for is_test, seconds in marks if is_test]
    return results, of_test[-1] - of_test[0], marks[-1][1] - of_test[-1]


def options_on(ids, **more):
    options = {name: {"cost": 1, "strength": 2, "applies_to": {"id": name}} for name in ids}
    return {"mitigation": {"options": options, "critical_objects": 0, **more}}


def table(results):
    options = pd.DataFrame(results.summary["mitigation"]["options"]).T.infer_objects()
    return options.sort_values("benefit", ascending=False)


def compare(raced, exact):
    checked = raced.loc[exact.index]
    off = (checked["benefit"] - exact["benefit"]) / checked["standard_error"].clip(lower=1e-9)
    print("  option, storms run, benefit and its error, exact benefit, errors apart")
    for name, option in checked.head(BEST + 2).iterrows():
        print(
            f"  {name:>10} {option['simulations']:5} {option['benefit']:13,.0f} "
            f"{option['standard_error']:12,.0f} {exact.at[name, 'benefit']:13,.0f} {off[name]:5.1f}"
        )
    best, named = exact.index[:BEST], raced.index[:BEST]
    tenth = exact.loc[best, "benefit"].min()
    reach = raced["benefit"] + ERRORS * raced["standard_error"]
    wrongly_in = (raced["benefit"] - ERRORS * raced["standard_error"])[
        named.difference(best)
    ] > tenth
    wrongly_out = reach[best.difference(named)] < tenth
    agrees = not (wrongly_in.any() or wrongly_out.any()) and (off[best].abs() <= ERRORS).all()
    print(
        f"  {len(best.intersection(named))} of the {len(best)} best are the same; "
        f"they agree within {ERRORS} errors: {verdict(agrees)}\n"
        f"  {(off.abs() <= 2).sum()} of {len(off)} lie within two errors of the exact benefit\n"
        f"  of the {len(raced) - len(exact)} not run exactly, "
        f"{(reach.drop(exact.index) > tenth).sum()} come within {ERRORS} errors of the tenth best\n"
        f"  the same verdicts: {verdict((checked['verdict'] == exact['verdict']).all())}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--options", type=int, default=100)
    parser.add_argument("--simulations", type=int, default=1000)
    parser.add_argument("--exact", type=int, default=12, help="how many to run the exact way too")
    parser.add_argument("--random", action="store_true", help="not the objects most to blame")
    given = parser.parse_args()
    on_one_core()
    with tempfile.TemporaryDirectory() as folder:
        path, out = write_example("valley", Path(folder)), Path(folder, "results")
        plain = {key: None for key in LEFT_OUT if f"{key.split('.')[-1]}:" in path.read_text()}
        plain |= {"margin_budget": 0} if "margin_budget" in StudySettings.model_fields else {}
        timed(path, plain | {"stress_tests.weak.simulations": 2}, None)  # loads the compiled code
        plain["stress_tests.weak.simulations"] = given.simulations
        results, seconds, _ = timed(path, plain, out)
        damaged = results.objects.query("damage_probability > 0")
        chosen = (
            damaged.sample(given.options, random_state=1)
            if given.random
            else damaged.nlargest(given.options, "total_cost")
        )
        kind = "at random" if given.random else "most to blame"
        results, _, more = timed(path, plain | options_on(chosen["id"]), out)
        print(
            f"Valley, {given.simulations:,} weak 500-year storms: {seconds:.1f} s for a plain run\n"
            f"  {given.options} options on objects {kind}, "
            f"each damaged in {chosen['damage_probability'].mean():.0%} of storms: {more:.1f} s\n"
            f"  {more / seconds:.1f} plain runs; target 3 at most: {verdict(more <= 3 * seconds)}",
            flush=True,
        )
        if given.exact:
            raced = table(results)
            changes = plain | options_on(raced.index[: given.exact], race=False)
            results, _, more = timed(path, changes, out)
            print(f"  {given.exact} of them on every storm: {more / seconds:.1f} plain runs")
            compare(raced, table(results))


if __name__ == "__main__":
    main()
