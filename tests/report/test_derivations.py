from cureapp.report.methods_paragraph import derivation_sentences
from helpers import make_plan


def test_each_derivation_has_a_sentence_and_what_the_groups_share_is_said_once():
    assert derivation_sentences(make_plan()) == []
    both = {"id": "id", "merge_rows": True, "also": [{"event_time": "died"}], "late_events": "censor"}
    trial = {"swap_dates": True, "recode": {"size": {"999": "", "tiny": 0.1}}, "scale": {"size": 10}}
    trial["bands"] = {"size": {"cuts": [20], "labels": ["<=20", ">20"]}}
    assert derivation_sentences(make_plan(both=both, trial=trial)) == [
        'In both groups, rows with the same "id" were merged into one, each column taking its one recorded value.',
        "In the Trial group, day and month were swapped back wherever a spreadsheet had swapped them in data.csv.",
        'In the Trial group, "999" in "size" was treated as missing.',
        'In the Trial group, "size" was recoded, taking "tiny" as "0.1".',
        'In the Trial group, "size" was multiplied by 10.',
        'In the Trial group, "size" was cut at 20 into the bands "<=20" and ">20", a value at a cut going in the '
        "lower band.",
        'In both groups, the event was the first of "event" (at "time") and "died"; patients with none were censored '
        "at the earliest end of follow-up, and those lacking the time or status of any part were excluded.",
        'In both groups, follow-up for "died" ended at "died" for patients with a value there, which was the event, '
        'and otherwise at "time".',
        "In both groups, an event recorded over a year after follow-up had ended was censored at that end.",
    ]
