"""Before a trial's outcomes: the rate that it must reach, its power, and the patients that it needs."""

from collections.abc import Iterator

import numpy as np

from cureapp.estimation.estimate_rows import rate_at_horizon
from cureapp.estimation.fitted import Fitted
from cureapp.estimation.readout import Readout
from cureapp.formatting import exists
from cureapp.plan import Plan
from cureapp.rows import PowerRow, RowStatus
from cureapp.stats.confidence_limits import wilson_limits
from cureapp.stats.power import Benchmark, chance_of_reaching

GAINS = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3)
WANTED_POWER = 0.8
FEWEST_PATIENTS = 10
MOST_PATIENTS = 10_000


def benchmark_of(plan: Plan, fitted: Fitted, draws: Readout) -> Benchmark | None:
    """The primary rate with its score limits; for a good event, that of those who have it. None without limits."""
    rate = rate_at_horizon(fitted, fitted.primary, draws)
    if not exists(rate.worth[0]) or plan.bootstrap.scheme == "paper":
        return None
    shown = np.array([plan.shown(rate.estimate[0])])
    lower, upper = wilson_limits(shown, rate.worth, plan.bootstrap.level)
    return Benchmark(float(shown[0]), float(lower[0]), float(upper[0]), plan.bootstrap.level)


def rate_to_beat(plan: Plan, benchmark: Benchmark, size: int) -> float | None:
    """As a share event-free, like every rate in the tables. None if no result of so few would show a benefit."""
    needed = benchmark.needed_of(size)
    return plan.shown(needed / size) if needed <= size else None


def power_rows(benchmark: Benchmark, size: int) -> Iterator[PowerRow]:
    sizes = np.arange(FEWEST_PATIENTS, MOST_PATIENTS + 1)
    needed_of_each = benchmark.needed(sizes)
    needed = benchmark.needed(np.array([size]))
    for gain in GAINS:
        true_rate = benchmark.rate + gain
        if true_rate > 1:
            yield PowerRow(gain, status="beyond_everyone")
            continue
        power = float(chance_of_reaching(needed, size, true_rate)[0])
        enough = sizes[chance_of_reaching(needed_of_each, sizes, true_rate) >= WANTED_POWER]
        yield PowerRow(gain, power, int(enough[0])) if len(enough) else PowerRow(gain, power, status="too_few_controls")


def rows_without_power(plan: Plan, fitted: Fitted) -> list[PowerRow]:
    """Rows that say why there is no benchmark."""
    status: RowStatus = fitted.reason(fitted.primary)
    if status == "ok" and plan.bootstrap.scheme == "paper":
        status = "paper_bootstrap"
    elif status == "ok":
        status = "most_resamples_failed" if plan.bootstrap.runs else "no_resamples"
    return [PowerRow(gain, status=status) for gain in GAINS]
