"""Run a study's first stress test in any release, and print its speed and results as JSON."""

import json
import sys
import time
from pathlib import Path

from measuring import peak_gb
from ruamel.yaml import YAML

import withstand
from withstand.study.schema import StudySettings


def main(path, simulations, workers, changes):
    study = YAML(typ="safe").load(Path(path))
    test, *others = study["stress_tests"]
    changes |= {f"stress_tests.{test}.simulations": simulations}
    changes |= {f"stress_tests.{other}": None for other in others}
    changes |= {section: None for section in ("risk", "mitigation") if section in study}
    changes |= {"margin_budget": 0} if "margin_budget" in StudySettings.model_fields else {}
    ended = {}

    def progress(name, done, total):
        if name == test and done:
            ended.setdefault(done, time.process_time())

    study = withstand.load_study(path, set=changes)
    results = withstand.run(study, workers=workers, progress=progress)
    first, last = min(ended), max(ended)  # the first also loads the solver
    figures = {
        "seconds": (ended[last] - ended[first]) / max(last - first, 1),
        "indicators": results.summary["stress_tests"][test]["indicators"],
        "blame": results.objects.set_index("id")["service_cost"].to_dict(),
        "peak_gb": peak_gb(),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), json.loads(sys.argv[4]))
