"""A result as plain text."""

import textwrap

import pandas as pd

from cureapp.formatting import printable
from cureapp.present import answer, borrowing, display_names, missing, sentences, tables
from cureapp.present.figures.survival_charts import main_curves
from cureapp.result import Result

WIDTH = 100


def aligned(frame: pd.DataFrame) -> str:
    lines = [list(frame.columns), *frame.to_numpy().tolist()]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join("  ".join(map(str.ljust, cells, widths)).rstrip() for cells in lines)


def summary(result: Result) -> str:
    plan = result.plan
    sections = {
        "With and without history": borrowing.side_by_side(result),
        "What does borrowing risk?": borrowing.risk_table(result),
        "Patients": tables.flow(plan, result.records.flow),
        "The groups side by side": tables.overview(result, main_curves(result)),
        "Weights": tables.weights(result),
        f"Balance under {display_names.method_label(result.primary.method)}": tables.balance(
            result, result.primary.method
        ),
        f"Estimates, with {display_names.level(plan)} intervals"
        if plan.bootstrap.runs
        else "Estimates": tables.estimates(result),
        "Cure models": tables.cure_models(result),
        "Secondary measures": tables.other_measures(result),
        "Follow-up": tables.follow_up(result),
        "Checks": tables.checks(result).iloc[:, :3],
        "Most influential patients": tables.refits(result, "patient", most=5),
        "Without each covariate": tables.refits(result, "covariate"),
    }
    if result.refits("missing"):
        sections |= {"Do missing values matter?": missing.both_answers(result), "Missing values": missing.gaps(result)}
    said = [plan.title, answer.headline(result), answer.interpretation(result), answer.support(result)]
    said.append(answer.verdict(result))
    if plan.concurrent:
        said.insert(1, f"Do the two control groups agree? {borrowing.agreement(result)}")
        said += [borrowing.prior_dependence(result), borrowing.risk(result)] if result.records.prior else []
        said.append(borrowing.history_alone(result, "Differences under “Estimates” and after"))
    if result.refits("horizon"):
        said.append(sentences.horizon_dependence(result, shaded=False))
    said.append(" ".join(result.provenance["assumed"]))
    parts = [textwrap.fill(display_names.unbroken(text), WIDTH) for text in said if text]
    parts += [f"{title}\n{aligned(frame)}" for title, frame in sections.items() if len(frame)]
    notices = [
        textwrap.fill(f"- {each.title}. {each.message}", WIDTH, subsequent_indent="  ") for each in result.warnings
    ]
    return printable("\n\n".join([*parts, *(["\n".join(["Warnings", *notices])] if notices else [])]))
