"""How often sound data are stopped by a question, and how often a forgotten covariate passes unasked.

Public tables are split at random, so there is no treatment effect and nothing to ask about.

Usage: python benchmarks/questions.py FOLDER_WITH_THE_PUBLIC_DATA [SPLITS]
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from narrow_eligibility import GBSG, ROTTERDAM, plan_of

from cureapp import Plan
from cureapp.analysis import Analysis
from cureapp.core.plan import FileSpec
from cureapp.data.files.formats import Sources

DEATH_TOO = [{"time": "death_days", "event": "death"}]
# Each table's outcome, and the covariates that its published analyses commonly use.
TABLES = {
    "rotterdam.csv": ({"time": "dtime", "event": "death"}, "age size grade nodes pgr"),
    "gbsg.csv": ({"time": "rfstime", "event": "status"}, "age size grade nodes pgr"),
    "pbc.csv": ({"time": "time", "event": "status", "event_values": [1, 2]}, "age edema bili albumin protime"),
    "colon.csv": ({"time": "time", "event": "status", "where": {"etype": 2}}, "age nodes extent obstruct"),
    "bmt.csv": ({"time": "days", "event": "relapse", "also": DEATH_TOO, "time_unit": "days"}, "age disease"),
    "ecog.csv": ({"time": "survtime", "event": "survcens"}, "age sex node_bin"),
    "ebmt1.RData": ({"time": "srv", "event": "srvstat"}, "age score"),
    "ebmt3.RData": ({"time": "rfstime", "event": "rfsstat"}, "age dissub tcd"),
    "whas500.sas7bdat": ({"time": "LENFOL", "event": "FSTAT"}, "AGE GENDER HR BMI CHF"),
    "brcancer.dta": ({"time": "rectime", "event": "censrec", "event_values": [1]}, "x1 x3 x4 x5 x6"),
    "GSE6532_LUMINAL_demo.txt": ({"time": "t.rfs", "event": "e.rfs"}, "age grade size er node"),
    "cbioportal_paad_tcga.txt": (
        {"time": "OS_MONTHS", "event": "OS_STATUS", "event_values": ["1:DECEASED"]},
        "AGE SEX LYMPH_NODES_EXAMINED_HE_COUNT",
    ),
}
NARROW = [
    (ROTTERDAM, "nodes >= 1"),
    (ROTTERDAM, "1 <= nodes <= 3"),
    (ROTTERDAM, "4 <= nodes <= 9"),
    (GBSG, "4 <= nodes <= 9"),
]


def codes_in_a_split(frame, outcome, covariates, seed):
    """The questions that stop a random 40% of the table from being compared with the rest."""
    in_trial = np.random.default_rng(seed).random(len(frame)) < 0.4
    groups = {role: outcome | {"file": role} for role in ("control", "trial")}
    plan = Plan.from_dict({"version": 4, "balance": {"covariates": covariates.split()}} | groups)
    analysis = Analysis(plan, Sources({"control": frame[~in_trial], "trial": frame[in_trial]}))
    return {question.code for question in analysis.questions()}


def sound_tables(folder, splits):
    print("| Table | Stopped | By |")
    everything = []
    for file, (outcome, covariates) in TABLES.items():
        table = Sources({file: (folder / file).read_bytes()}).table(FileSpec(file=file))
        frame = table.preview(len(table))
        found = Parallel(-1)(delayed(codes_in_a_split)(frame, outcome, covariates, seed) for seed in range(splits))
        everything += found
        print(f"| {file} | {stopped(found)} |", flush=True)
    print(f"| All | {stopped(everything)} |")


def stopped(found):
    counts = Counter(code for codes in found for code in codes)
    by_code = ", ".join(f"{code} {count / len(found):.1%}" for code, count in counts.most_common())
    return f"{np.mean([bool(codes) for codes in found]):.1%} | {by_code}"


def narrow_split(source, cohort, eligible, seed):
    """Without nodes, whether the difference is false and whether that is asked. Then whether noise is asked about."""
    random = np.random.default_rng(seed)
    cohort = cohort[[source.time, source.event, *source.covariates]]
    offered = random.random(len(cohort)) < 0.4

    def analysis_of(patients, plan):
        trial = patients[offered].query(eligible).head(source.largest_trial)
        return Analysis(plan, Sources({"control": patients[~offered], "trial": trial}), anyway=True)

    plan = plan_of(source).changed(bootstrap={"seed": seed})
    cohort = cohort.sample(frac=1, random_state=random)
    forgotten = analysis_of(cohort, plan.without_covariate("nodes")).result(["intervals"])
    noise = {f"noise_{letter}": random.normal(size=len(cohort)) for letter in "abcde"}
    with_noise = analysis_of(cohort.assign(**noise), plan)
    is_asked = "nodes" in forgotten.columns_of("unchosen_confounder")
    return forgotten.checks.favours is not None, is_asked, bool(with_noise.questions())


def forgotten_covariate(folder, splits):
    print("| Cohort | The trial takes | False differences | Asked | False and not asked | Noise asked about |")
    everything = []
    for source, eligible in NARROW:
        cohort = pd.read_csv(folder / source.file)
        found = Parallel(-1)(delayed(narrow_split)(source, cohort, eligible, seed) for seed in range(splits))
        everything += found
        print(f"| {source.file} | {eligible} | {shares(found)} |", flush=True)
    print(f"| All | | {shares(everything)} |")


def shares(found):
    is_false, is_asked, noise = np.transpose(found)
    return " | ".join(f"{each.mean():.1%}" for each in (is_false, is_asked, is_false & ~is_asked, noise))


if __name__ == "__main__":
    for measure in sound_tables, forgotten_covariate:
        measure(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 100)
