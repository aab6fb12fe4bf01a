"""Store the results of each study here that has none: `python tests/released/store.py`.

Add a small invented study, in a folder `format-N-NAME`, when a release stores something new.
Results that are stored are never made again, since later versions must open them as they are.
"""

import shutil
from pathlib import Path

import withstand

if __name__ == "__main__":
    for study in sorted(Path(__file__).parent.glob("format-*/study.yaml")):
        results = study.with_name("results")
        if not results.exists():
            print(study.parent.name, withstand.run(study, results))
            for drawn in ("report.html", "report-tables.xlsx"):  # the tests draw these anew
                (results / drawn).unlink()
            shutil.rmtree(results / ".batches")
