"""Makes a release's archive: a tiny study of each model, with its case file and what it exported.

python -m tests.optim.frozen.make_models

Run it once for each release, after setting the version. An earlier release's archive is never made again.
"""

import shutil
import sys
import tarfile
import tempfile
import tomllib
from contextlib import chdir
from importlib.metadata import version
from pathlib import Path

import tradespace
from optim.tables.options import ReadOptions
from tradespace.builtin import case_names
from tradespace.commands.serve import find_or_import_table
from tradespace.models import MODELS

EXAMPLE = Path(__file__).parents[3] / "examples" / "heat_sink"


def make_studies():
    for name in case_names():
        Path(f"{name}.toml").write_text(tradespace.new(name), encoding="utf-8")
    tradespace.solve("leo-geo", study="solved.tradespace", seed=1)
    tradespace.promote("solved.tradespace", 0, output="flown.toml")
    Path("solved.tradespace").unlink()
    for each in EXAMPLE.glob("heat_sink.*"):
        shutil.copy(each, ".")
    for case in Path().glob("*.toml"):
        tradespace.sample(case, case.with_suffix(".tradespace"), n=3, seed=1)
    frozen = {tomllib.loads(case.read_text("utf-8"))["model"] for case in Path().glob("*.toml")}
    if missing := set(MODELS) - frozen:
        sys.exit(f"These models have no built-in case, so they would not be frozen: {', '.join(missing)}")
    table = Path("table.csv")
    table.write_text("part,made,mass [kg],count\nrib,2024-02-29,1.5,3\nspär,2025-01-01,,4\n", "utf-8")
    find_or_import_table(table, ReadOptions(), print)
    table.unlink()
    for study in Path().glob("*.tradespace"):
        tradespace.export(study).to_parquet(study.with_suffix(".parquet"))


def without_owner(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


if __name__ == "__main__":
    archive = Path(__file__).with_name(f"models-{version('tradespace')}.tar.xz")
    if archive.exists():
        sys.exit(f"{archive} is frozen. A change that it cannot follow needs a migration.")
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        make_studies()
        with tarfile.open(archive, "w:xz") as packed:
            for each in sorted(Path().iterdir()):
                packed.add(each, filter=without_owner)
