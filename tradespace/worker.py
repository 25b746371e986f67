"""The explorer's background process: `python -m tradespace.worker STUDY CASE SCHEDULER`.

CASE is the case file of a user model, and SCHEDULER is the address of a Dask scheduler. Either may be empty.
"""

import sys
from pathlib import Path

from optim.errors import InputError
from tradespace.startup import fast_startup


def main(path: str, case: str, scheduler: str) -> None:
    from optim.execution.evaluator import Evaluator
    from optim.execution.worker import serve_runs
    from optim.study import Study
    from tradespace.case import load_case
    from tradespace.studies import study_problem

    with Study(Path(path)) as study:

        def start() -> Evaluator:
            return Evaluator(study_problem(study, load_case(case) if case else None), None, scheduler or None)

        try:
            serve_runs(study, start)
        except InputError as error:  # The runs store the message for the explorer to show.
            for run in study.runs.claim_waiting():
                study.runs.release(run, "failed", str(error))


if __name__ == "__main__":
    with fast_startup():
        main(*sys.argv[1:])
