"""A simulation's findings, and each lesson's figure, from simulated patients and the real estimators."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np
import pandas as pd

from cureapp.analysis import Analysis
from cureapp.core.formatting import NONE, decimal, exists, in_points, percent, points
from cureapp.core.jobs import finish
from cureapp.core.result import Result
from cureapp.core.rows import EstimateKey, WeightsRow
from cureapp.core.stats.kaplan_meier import Timeline
from cureapp.core.stats.mixture_prior import Evidence, Posterior
from cureapp.core.stats.pseudo import Jackknife
from cureapp.data.files.formats import Sources
from cureapp.report.chart import GREY, TARGET_COLOUR, Axis, Chart, Line, Markers, boxplot, rows_axis
from cureapp.report.figures.curves import survival_curves
from cureapp.report.figures.population import distribution_chart
from cureapp.report.figures.sensitivity import control_rates
from cureapp.report.method_texts import METHOD_TEXTS
from cureapp.report.names import estimator_label, method_label
from cureapp.report.section import Columns, tabulate, text_table
from cureapp.teaching.simulated import LYMPHOMA_FILE, NODES, Lymphoma, NodesStudy, Simulated, lymphoma_plan, nodes_plan
from cureapp.teaching.simulation_study import KEYS, TIMES, CoverageRow, Scenario, Simulation, SimulationRow, simulate

ERROR = "Error (percentage points)"
BOXES = "A box centred on zero is unbiased, and a short one is precise."
COMPARED = ("unadjusted", "ipw", "maic", "ma")

Picture = tuple[Chart, str]
TEN_PATIENTS = Timeline(
    np.array([2.0, 4, 5, 8, 10, 13, 15, 19, 22, 24]), np.array([1, 0, 1, 1, 0, 1, 0, 1, 0, 0], dtype=bool)
)


def _position(method: str) -> int:
    return KEYS.index(EstimateKey("control", method, "pseudo"))


def curve_errors(simulation: Simulation) -> Chart:
    errors = 100 * simulation.curve_errors[:, [_position(method) for method in COMPARED]]
    failed = np.isnan(errors[..., 0]).sum(axis=0)
    errors[:, 2 * failed > len(errors)] = np.nan  # the few that are left would not be typical
    about = f"Each method's error in survival at six times, over the simulated data sets. {BOXES}"
    for method, count in zip(COMPARED, failed, strict=True):
        drawn = ", and is not drawn" if 2 * count > len(errors) else ""
        about += f" {method_label(method)} has no answer in {count:,} of {len(errors):,}{drawn}." if count else ""
    ticks = {float(place): f"{time:g}" for place, time in enumerate(TIMES)}
    x = Axis("Time", -0.6, len(TIMES) - 0.4, ticks, grid=False)
    chart = Chart(about, x, Axis.around(ERROR, np.append(errors, 0)), 400)
    chart.add(chart.horizontal(0))
    for index, method in enumerate(COMPARED):
        for place in range(len(TIMES)):
            name = None if place else method_label(method)
            at = place + 0.2 * index - 0.3
            chart.add(*boxplot(errors[:, index, place], at, 0.16, METHOD_TEXTS[method].colour, name, upright=True))
    return chart


def cure_errors(simulation: Simulation) -> Chart:
    about = f"Each method's error over many simulated data sets. {BOXES}"
    chart = Chart(about, Axis(ERROR, -40, 40), rows_axis([method_label(method) for method in COMPARED]), 280)
    chart.add(chart.vertical(0))
    for row, method in enumerate(COMPARED):
        errors = 100 * (simulation.runs.cure[:, _position(method)] - simulation.true_cure)
        chart.add(*boxplot(errors, -row, 0.55, METHOD_TEXTS[method].colour))
    return chart


def simulation_table(simulated: Simulation) -> pd.DataFrame:
    headers = ["Bias (points)", "SE (points)", "RMSE (points)"]
    lines = []
    for row in simulated.rows().values():
        errors = _errors(row, len(simulated.runs.cure)).values()
        cells = [f"{decimal(size, 1)} ± {decimal(error, 1)}" if exists(size) else NONE for size, error in errors]
        names = [method_label(row.method), estimator_label(row.estimator)]
        lines.append([*names, *cells, decimal(row.ess, 0), f"{row.failed_runs:,}"])
    return text_table(["Method", "Estimator", *headers, "Effective sample size", "Data sets with no answer"], lines)


def simulation_file(simulated: Simulation, seed: int) -> pd.DataFrame:
    """What the table shows, as numbers, with all that it takes to make them again."""
    runs = len(simulated.runs.cure)
    design = {f"Design: {name}": value for name, value in simulated.scenario.model_dump().items()}
    lines = []
    for row in simulated.rows().values():
        line: dict[str, object] = {"Method": method_label(row.method), "Estimator": estimator_label(row.estimator)}
        for name, (size, error) in _errors(row, runs).items():
            line |= {f"{name} (points)": size, f"{name}: Monte Carlo error (points)": error}
        line |= {"Effective sample size": row.ess, "Data sets with no answer": row.failed_runs}
        lines.append(line | {"True cure rate (%)": 100 * row.true_cure, "Data sets": runs, "Seed": seed} | design)
    return pd.DataFrame(lines)


def _errors(row: SimulationRow, runs: int) -> dict[str, tuple[float, float]]:
    """Each in points, with its Monte Carlo error. They are withheld if most data sets gave no answer."""
    scale = 100 if 2 * row.failed_runs <= runs else np.nan
    return {
        "Bias": (scale * row.bias, scale * row.bias_mc_error),
        "SE": (scale * row.se, scale * row.se_mc_error),
        "RMSE": (scale * row.rmse, scale * row.rmse_mc_error),
    }


def coverage_table(simulated: Simulation) -> pd.DataFrame:
    columns: Columns[CoverageRow] = {
        "Method": lambda row: method_label(row.method),
        "Estimator": lambda row: estimator_label(row.estimator),
        "Of the": lambda row: row.measure,
        "Interval": lambda row: row.interval.capitalize(),
        "Coverage (%)": lambda row: f"{100 * row.coverage:.1f} ± {100 * row.coverage_mc_error:.1f}",
        "Width (points)": lambda row: decimal(100 * row.width, 1),
        "Data sets with an interval": lambda row: f"{row.intervals:,}",
    }
    return tabulate(simulated.coverage_rows(), columns)


def simulation_lead(simulation: Simulation) -> str:
    """How far off a plain comparison and matched averages are, as Markdown."""
    rows = simulation.rows()
    plain = rows[EstimateKey("control", "unadjusted", "pseudo")]
    matched = rows[EstimateKey("control", "maic", "pseudo")]
    runs = len(simulation.runs.cure)
    truth = percent(plain.true_cure)
    text = f"Over {runs:,} simulated data sets with a true cure rate of {truth}, a plain comparison is off by "
    text += f"**{points(plain.bias, 1)} points** on average. "
    if 2 * matched.failed_runs > runs:
        text += (
            f"Matched averages **has no answer in {matched.failed_runs:,}** of them, too many to judge its error by."
        )
    else:
        own = f" in the {runs - matched.failed_runs:,} where it has an answer" if matched.failed_runs else ""
        text += f"Matched averages is off by **{points(matched.bias, 1)}**{own}."
    return f"{text} The design is that of the paper's simulation study."


def _analysed(design: Lymphoma, horizon: str = "supported") -> tuple[Result, Simulated]:
    simulated = design.simulate()
    plan = lymphoma_plan("").changed(estimate={"methods": ["unadjusted", "maic"], "horizon": horizon})
    return Analysis(plan, Sources({LYMPHOMA_FILE: simulated.patients}), anyway=True).result([]), simulated


def _simulated(chart: Chart, description: str) -> Chart:
    return replace(chart, description=f"Simulated patients. {description}", height=min(chart.height, 400))


@lru_cache(maxsize=32)
def plain_comparison(selection: float) -> Picture:
    result, _ = _analysed(Lymphoma(seed=8, controls=2500, trial=2500, selection=selection, benefit=0))
    plain, weighted = (
        result.contrast(EstimateKey("control", method, "km")).estimate for method in ("unadjusted", "maic")
    )
    finding = f"A plain comparison finds {in_points(plain)}; after weighting, {points(weighted)}."
    finding = f"The new treatment does nothing. {finding}"
    return _simulated(
        survival_curves(result), "Weighting the registry to resemble the trial closes the false gap."
    ), finding


@lru_cache(maxsize=32)
def cost_of_weights(selection: float) -> Picture:
    result, _ = _analysed(Lymphoma(seed=3, controls=600, trial=600, selection=selection))
    ess = result.rows(WeightsRow)[-1].ess
    finding = "The populations are so far apart that no weights can match them."
    if exists(ess):
        finding = f"Once weighted, the 600 registry patients carry the information of about {decimal(ess, 0)}."
    chart = distribution_chart(result, "Age (years)", "maic")
    return _simulated(chart, "Age is one of four covariates that the weights match."), finding


@lru_cache(maxsize=32)
def same_average(fewest: int) -> Picture:
    study = NodesStudy(seed=2, controls=6000, trial=3000, nodes=(fewest, 25 - 4 * fewest))
    sources = Sources({NodesStudy.FILE: study.simulate()})
    plan = nodes_plan("").changed(estimate={"methods": ["maic"]})
    shapes = Analysis(plan, sources, anyway=True).result([])
    averages = Analysis(plan.changed(balance={"shapes": []}), sources, anyway=True).result([])
    mean = next(row.target for row in averages.balance_of("maic") if row.covariate == NODES)
    finding = (
        f"The trial takes {study.nodes[0]} to {study.nodes[1]} nodes. Once weighted, both groups average "
        f"{decimal(mean, 1)}, and the difference is {in_points(averages.contrast(averages.primary).estimate)}. "
        f"With the shape matched where it differs, it is {points(shapes.contrast(shapes.primary).estimate)}."
    )
    chart = distribution_chart(averages, NODES, "maic")
    return _simulated(
        chart, "These weights match only the averages. The last bar also holds all higher values."
    ), finding


@lru_cache(maxsize=32)
def leave_one_out(patient: int) -> Picture:
    time = TEN_PATIENTS.time
    event = TEN_PATIENTS.event
    counts = np.array([np.ones(10), np.arange(1, 11) != patient])
    whole, without = TEN_PATIENTS.curve(counts)
    pseudo = Jackknife(TEN_PATIENTS, counts[:1]).values(24)[0, patient - 1]
    x = Axis("Time (months)", 0, 25)
    y = Axis("Free of relapse", 0, 104, suffix="%")
    chart = Chart("Ten made-up patients. Ticks mark those who left follow-up without a relapse.", x, y, 360)
    steps = np.concatenate([[0], TEN_PATIENTS.event_times, [24]])
    heights = 100 * whole[TEN_PATIENTS.events_by(time)]
    chart.add(Line(steps, 100 * np.append(whole, whole[-1]), GREY, "All ten", step=True))
    name = f"Without patient {patient}"
    chart.add(Line(steps, 100 * np.append(without, without[-1]), TARGET_COLOUR, name, step=True, dash="dash"))
    chart.add(Markers(time[~event], heights[~event], GREY, symbol="tick"))
    chart.add(Markers([time[patient - 1]], [heights[patient - 1]], TARGET_COLOUR, f"Patient {patient}", "diamond", 13))
    fate = "relapsed" if event[patient - 1] else "was last seen well"
    sum_text = f"10 × {whole[-1]:.3f} − 9 × {without[-1]:.3f} = {decimal(pseudo)}"
    finding = f"Patient {patient} {fate} at {time[patient - 1]:g} months."
    return chart, f"{finding} Their pseudo-observation at 24 months is {sum_text}."


@lru_cache(maxsize=32)
def shorter_follow_up(months: int) -> Picture:
    result, simulated = _analysed(Lymphoma(controls=1500, trial=600, months=months), "common")
    chart = _simulated(
        survival_curves(result, [result.primary]), "The registry's curve, weighted to resemble the trial."
    )
    truth = Line([0, 72], [100 * simulated.control_cure] * 2, TARGET_COLOUR, "True cure rate", dash="dash", width=1.6)
    verdict = "passes" if result.checks.plateau_confirmed else "fails, so the app would not call this a cure"
    estimate = percent(result.estimate(result.primary).bounded)
    finding = (
        f"The curve ends at {estimate}; the truth is {percent(simulated.control_cure)}. The plateau check {verdict}."
    )
    return replace(chart, marks=[*chart.marks, truth]), finding


@lru_cache(maxsize=64)
def assistance(noise: int, hidden: float) -> Picture:
    (simulation,) = finish(simulate([Scenario(n=300, p=2, a=1.0, noise=noise, hidden=hidden)], runs=60, seed=1))
    maic, assisted = (simulation.rows()[EstimateKey("control", method, "pseudo")] for method in ("maic", "ma"))
    finding = (
        f"Typical error: {decimal(100 * maic.rmse, 1)} points with matched averages, "
        f"{decimal(100 * assisted.rmse, 1)} with matched prognosis. On average they are off by "
        f"{points(maic.bias)} and {points(assisted.bias)}."
    )
    return cure_errors(simulation), finding


def borrowed(event_free: int) -> Picture:
    posterior = Posterior(Evidence(0.35, 80), Evidence(event_free / 40, 40), Evidence(0, 0))
    names = ("History", "Randomised controls alone")
    weight = posterior.weight(0.5)
    finding = f"With {percent(event_free / 40)} event-free, the chance that history applies goes from 50% to "
    finding += f"{percent(weight)}, and {decimal(80 * weight, 0)} patients' worth is borrowed."
    return control_rates(posterior, 0.5, "Control rate", names, METHOD_TEXTS["maic"].colour), finding


# By the lesson's name. Each takes the values of its dials.
PICTURES: dict[str, Callable[..., Picture]] = {
    "Plain comparisons": plain_comparison,
    "What weights cost": cost_of_weights,
    "Same average": same_average,
    "Pseudo-observations": leave_one_out,
    "Plateau or cure": shorter_follow_up,
    "Models and hidden bias": assistance,
    "Borrowing": borrowed,
}
