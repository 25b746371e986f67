"""The explorer's background process: `python -m tradespace.worker STUDY CASE SCHEDULER`.

The case is that of a user's own model. It and the scheduler's address may be empty.
"""

import sys
from pathlib import Path

from optim.errors import InputError
from tradespace.starting import light_process


def main(path: str, case: str, scheduler: str) -> None:
    from optim.execution.evaluator import Evaluator
    from optim.execution.worker import work
    from optim.study import Study
    from tradespace.case import load_case
    from tradespace.studies import problem_of

    with Study(Path(path)) as study:

        def start() -> Evaluator:
            return Evaluator(problem_of(study, load_case(case) if case else None), None, scheduler or None)

        try:
            work(study, start)
        except InputError as error:  # the runs keep the message, and the page shows it
            for run in study.runs.claim_waiting():
                study.runs.release(run, "failed", str(error))


if __name__ == "__main__":
    with light_process():
        main(*sys.argv[1:])
