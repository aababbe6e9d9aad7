import pytest

from cureapp.data.drafting.pasted_table import SIZE, FigureKey, figures_in_words, parse_baseline, with_paste
from helpers import read

TABLE = read(
    "AGE,SEX,SMOKE,N_PR,stage,ecog,bmi,prior,er\n"
    "50,Male,0,1,I,0,20,Yes,Positive\n60,Female,1,4,II,1,25,No,Negative\n70,Male,1,2,III,2,30,No,Negative"
)


def readings(text, assigned=None):
    """What each line with figures gives, in words; empty if it is left unread. A bar starts a new line."""
    lines = parse_baseline(text.replace("|", "\n"), TABLE, assigned)
    return [figures_in_words(line.figures, TABLE) for line in lines if not line.is_heading]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("SMOKE, No. (%) 58 (19.3)", ["19.3% with SMOKE"]),
        ("SMOKE — no. (%) 58 (19.3) 20 (20.0)", ["19.3% with SMOKE"]),
        ("SMOKE — no./total no. (%) 58/300 (19.3)", ["19.3% with SMOKE"]),
        ("SMOKE, no of patients (%) 58 (19)", ["19% with SMOKE"]),
        ("SMOKE, mean (SD) 0.19 (0.39)", ["19% with SMOKE"]),
        ("SMOKE (no), n (%) 242 (81)", ["81% without SMOKE, so 19% with it"]),
        ("Smoke, no 81 (81)", ["81% without SMOKE, so 19% with it"]),
        ("Prior\t30 (10%)", ["10% with prior"]),
        ("Male sex — no. (%) 147 (49)", ["49% with SEX Male"]),
        ("Sex, No. (%)|Male 147 (49)|Female 153 (51)", ["49% with SEX Male", "51% with SEX Female"]),
        ("Gender|Women 153 (51)", ["51% with SEX Female"]),
        ("Mean age 51", ["mean AGE 51"]),
        ("Age — yr† 51.0±3.3 50.2±3.1", ["mean AGE 51, SD 3.3"]),
        ("Median age (range) — yr 51 (30–80)", ["median AGE 51"]),
        ("Age, years|Median 62|Range 30-80|Mean 61|SD 8", ["median AGE 62", "mean AGE 61", "SD AGE 8"]),
        ("Age, years 51·2 (3·3)|Data are n (%) or mean (SD).", ["mean AGE 51.2, SD 3.3"]),
        ("Age (years) 51 (45–58)|Data are median (IQR) or n (%).", ["median AGE 51"]),
        ("BMI, kg/m², mean (SE) 27.1 (0.2)", ["mean bmi 27.1"]),
        ("BMI, kg/m^2, mean (SD) 27.1 (4)", ["mean bmi 27.1, SD 4"]),
        ("BMI, median (IQR 25-75) 26 (22-30)", ["median bmi 26"]),
        ("BMI|Mean ± SD 0,912 ± 0,412", ["mean bmi 0.912, SD 0.412"]),
        ("N_PR, median (range) 2 (1 to 7)", ["median N_PR 2"]),
        ("No. of patients 300|Male 147 49|ECOG|0 105 35", ["300 patients", "49% with SEX Male", "35% with ecog 0"]),
        ("Characteristic (N = 1,200)|Stage|II\t30%", ["1,200 patients", "30% with stage II"]),
        ("N = 1 200|Smoke (n=147) 49%", ["1,200 patients", "49% with SMOKE"]),
        ("ECOG|0-1\t180 (90)|2\t20 (10)", ["", "10% with ecog 2"]),
        ("Stage\t\t\t0.45|I\t20 (10)\t9 (5)|II\t—\t50 (25)|III\t\t8 (4)", ["10% with stage I", "", ""]),
        ("Sex\tMale\t147 (49)|Age, mean\t\t61", ["49% with SEX Male", "mean AGE 61"]),
        ("Age, median (range)\t\t0.45|BMI, mean\t27", ["mean bmi 27"]),
        ("Age, years 61 ± 1.2|Mean ± S.E.M.", ["mean AGE 61"]),
        ("Age, years 61 ± 1.2|Results are mean ± standard error", ["mean AGE 61"]),
        ("Age, years 61 ± 12|Data are median ± IQR", [""]),
        ("BMI, mean (SD) [n = 150] 27 (4)", ["mean bmi 27, SD 4"]),
        ("BMI|No.\t190|Mean (SD)\t27 (4)|N = 200", ["mean bmi 27, SD 4", "200 patients"]),
        ("Age, mean (SD), y|Men\t63 (9)|Women\t59 (10)", ["", ""]),
        ("Donor sex|Male 120 (60)|Patient sex|Male 90 (45)", ["", "45% with SEX Male"]),
        ("HER2 200 (100)|Positive 20 (10)", ["", ""]),
        ("Smoke\t20 (40)|Data are % (n).", [""]),
        ("ECOG performance-status score — no. (%)|2 1 (0.3)|≥3 2 (1)", ["0.3% with ecog 2", ""]),
    ],
)
def test_the_journals_styles_are_read(text, expected):
    assert readings(text) == expected


@pytest.mark.parametrize(
    "text",
    [
        "SMOKE, no (%) 58 (19)",
        "SMOKE (No, %) 58 (19)",
        "SMOKE (never), n (%) 242 (81)",
        "Non-SMOKE 242 (81)",
        "SMOKE- 242 (81)",
        "SMOKE, % (n) 19 (58)",
        "SMOKE 19 (58)",
        "SMOKE 119%",
        "BMI, mean (SD) 27 (−3.25)",
        "BMI 27 (22–30)",
        "Age > 65\t40%",
        "Weight, mean\t70",
        "Mean tumour size (SD) 22 (5)",
        "Height, cm|Mean (SD) 170 (9)",
        "HER2|Positive 60 (20)",
        "Diabetes|Yes 30 (10)",
        "Age at relapse, mean (SD) 4 (2)",
        "Stage I-II 180 (60)",
        "Mean (SD) 60 (4)",
        "SMOKE (no/yes) 242 (81)/58 (19)",
        "HER2\t\t\t0.45|Positive 60 (20)",
        "BMI, median (25, 75) 27 (24, 30)",
        "BMI, median (IQR)2 27 (24-30)",
        "BMI, mean (SD) 1 234 (800)",
        "BMI, median (range)|18-25\t60 (20)",
        "BMI, mean (SD)|18 to 25 60 20",
        "Family history|Smoke 60 (20)",
    ],
)
def test_a_line_that_is_not_wholly_understood_is_left_unread(text):
    assert readings(f"N = 300|Age, mean (SD) 51 (3)|{text}") == ["300 patients", "mean AGE 51, SD 3", ""]


@pytest.mark.parametrize(
    ("line", "meaning", "expected"),
    [
        ("Never smoked 242 (81)", FigureKey("shares", "SMOKE", "0"), "81% without SMOKE, so 19% with it"),
        ("WHO status 0 105 (35)", FigureKey("shares", "ecog", "0"), "35% with ecog 0"),
        ("Previous lines, median (range) 2 (1-7)", FigureKey("medians", "N_PR"), "median N_PR 2"),
        ("Quetelet index, mean (SD) 27 (4)", FigureKey("means", "bmi"), "mean bmi 27, SD 4"),
        ("Quetelet index 27 (4)", FigureKey("means", "bmi"), "mean bmi 27"),
        ("Never smoked 242", FigureKey("shares", "SMOKE", "0"), ""),
    ],
)
def test_any_other_line_can_be_assigned(line, meaning, expected):
    assert readings(line) == [""]
    assert readings(line, {line: meaning}) == [expected]


def test_a_new_paste_keeps_corrections_and_never_mixes_a_columns_figures():
    mean, sd, smoke = FigureKey("means", "AGE"), FigureKey("sds", "AGE"), FigureKey("means", "SMOKE")
    first = {SIZE: 300, mean: 51, sd: 3, smoke: 0.19}
    corrected = first | {smoke: 0.2}
    assert with_paste(corrected, first, {SIZE: 200, mean: 60, smoke: 0.19}) == {SIZE: 200, mean: 60, smoke: 0.2}
    assert with_paste(corrected, {}, {mean: 60}) == {SIZE: 300, mean: 60, smoke: 0.2}
