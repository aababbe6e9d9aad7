from dataclasses import replace

import numpy as np
import pytest

from cureapp.core.estimation.point_estimates import fit_cohort
from cureapp.core.estimation.resampling import bootstrap
from cureapp.core.jobs import finish
from helpers import analysis_of, simulated


def test_several_data_sets_are_averaged_and_share_the_resamples():
    frames = [
        simulated().assign(age=lambda rows, shift=shift: rows["age"] + shift * (rows.index % 3)) for shift in (0, 9)
    ]
    one, other = (analysis_of(frame, ["age"], bootstrap={"runs": 30}, estimate={"horizon": 30}) for frame in frames)
    plan = one.plan.changed(balance={"imputations": 2})
    both = finish(fit_cohort(plan, replace(one.study, imputed_by=plan, completed=[one.study, other.study])))
    rates = [analysis.result().estimate(both.primary).estimate for analysis in (one, other)]
    assert rates[0] != pytest.approx(rates[1]) and both.readout.rates[both.primary][0] == pytest.approx(np.mean(rates))
    pooled, first, second = (
        finish(bootstrap(each, ["maic"], None)).rates[both.primary] for each in (both, one.fitted, other.fitted)
    )
    assert pooled == pytest.approx([*first[:15], *second[15:]])
