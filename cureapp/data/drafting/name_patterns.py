"""What a column's name suggests. The patterns are for its words: lower case, with a space between each."""

import re
import unicodedata

from cureapp.core.formatting import TIME_UNITS, UNIT_SPELT, Unit
from cureapp.data import vocabulary
from cureapp.data.files.cells import name_words
from cureapp.data.files.column import Column
from cureapp.data.units import A_MOMENT, named_unit, sole

# In French, German, Spanish, Italian and Portuguese. Other names are left to what their columns hold.
FOREIGN_TIME = r"\b(temps|tiempo|tempo|suivi|seguimi?ento|survie|supervivencia|sopravvivenza|sobrevida)\b|zeit\b"
FOREIGN_UNITS: dict[Unit, str] = {
    "days": "jours tage dias giorni",
    "weeks": "semaines wochen semanas settimane",
    "months": "mois monate meses mesi",
    "years": "annees jahre anos anni",
}
FOREIGN_UNIT = "|".join(" ".join(FOREIGN_UNITS.values()).split())
TIME = re.compile(
    r"^aval$|time|^t (?!stag|cat|class|size|score|cell|\d)|^t?stop$"
    r"|\b(days?|weeks?|months?|years|fu|lenfol|follow ?up|surv|survival|os|pfs|dfs|rfs|efs|tte)\b"
    rf"|{FOREIGN_TIME}|\b({FOREIGN_UNIT})\b"
)
EVENT = re.compile(
    r"cnsr|(?<!li)cens(?!us)|^e (?!cad)|^(\w|fu)?stat(us|ut)?$|^delta$"
    rf"|\b(event|evnt|outcome|{vocabulary.DEATH}|{vocabulary.RELAPSE})(ed?|r?ence|ion|fl|[ao]|en)?\b(?! (risk )?score)"
    r"|\b(vital|os|[pdre]fs|[dc]ss|surv|survival|specific) status"
    r"|re[cz]idiv|\b(evenement|evento|ereignis|statut vital)\b|状态|结局"
)
# An endpoint's own name, which may head its time or its status.
ENDPOINT = re.compile(r"^(os|[pdrel]fs|[dc]ss|nrm|trm)$")
ID = re.compile(
    r"\b(u?subjid|id|patid|patient|subject|mrn|accn|accession|barcode)\b|^sample ?(name)?$|^(name|column \d+)$"
)
AGE = re.compile(r"^(patient )?age( (in )?(years|yrs?|at (diagnosis|dx|entry|baseline|enrol\w+|randomi\w+)))?$")
ANY_AGE = re.compile(r"\b(age|alter|edad|eta|idade)\b|年龄")
SEX = re.compile(r"^(sex[eo]?|gender|male|female|geschlecht|sesso)$|性别")
NOT_TIME = re.compile(rf"{ANY_AGE.pattern}|\b(birth|date|dt|pack|smok\w*|education|since|duration|stay)\b")
DATE = re.compile(r"date|dt\b|datum|\b(fecha|data|dob|dod)\b|diagnos|日期")
GROUP = re.compile(r"^(trtp|arm|gro?upp?[eo]?|treatment|trt|rx|cohort|drug|therapy|study|source|trt 01 p)\b")
# Such a name says nothing more, as `treatment_line` does.
ARM = re.compile(rf"{GROUP.pattern}( (gro?up|arm|name|code|id|type|assigned|received|given|label|\d+|[apn]+))*")
CONTROL = re.compile(
    r"[ck]ontr[oô]l|t[eé]moin|hist[oó]r|regist|placebo|compar|external|untreated|observ|standard|usual"
    r"|\b(old|none|soc|rwd|obs)\b|^(no\b|0$)"
)
# Labels that make a column one of arms, whatever it is called.
SURELY_CONTROL = re.compile(r"^(histor\w+ )?([ck]ontr[oô]l+(s|es?|o)?|t[eé]moins?|placebo)$")
TRIAL = re.compile(r"\b(trial|new|experimental|investigational|intervention|active|treated|treatment|study)\b")
CONCURRENT = re.compile(r"concurrent|internal control|randomi[sz]ed control|trial control")
HISTORICAL = re.compile(r"histor|regist|external|\brwd\b")
STILL_WELL = re.compile(r"\b(ned|well|remission|lost|withdr\w+|ongoing)\b")
BEFORE_TREATMENT = re.compile(
    r"\b(prior|previous|history|baseline|family|induction|refractory|prophylaxis|relapsed disease)\b"
    r"|(status|response|remission) at (entry|enrol|transplant|randomi|inclusion)"
)
SOMEONE_ELSE = re.compile(r"\b(mother|father|parents?|donor|spouse|cell|tissue)\b")
AFTER_TREATMENT = re.compile(r"\b(response|cause|toxicity|adverse|subsequent|tumou?r status|[ac]?gvhd)\b")
OVERALL_SURVIVAL = re.compile(r"\bos\b|surv|^d ?time")
DEATH = re.compile(rf"{vocabulary.DEATH}|vital")
ANY_DEATH = re.compile(rf"{DEATH.pattern}|\b(os|overall survival)\b")
RELAPSE = re.compile(rf"(?<!non)(?<!non.)(?<!without.)({vocabulary.RELAPSE})")
FREE_OF_DISEASE = re.compile(r"free|[pdrel]fs|sans|frei|libre")
# As in `death_30d`, which says nothing of the rest of follow-up.
BY_A_SET_TIME = re.compile(r"\b\d+ (d|days?|wks?|weeks?|m|mos?|months?|y|yrs?|years?)\b|\b(day|month|year) \d")
ONE_CAUSE = re.compile(r"\b([dc]ss|bcss|nrm|trm|specific|cancer|disease|tumou?r|related|other|non|without)\b(?! free)")
ABOUT_DEATH = re.compile(r"\b(cause|reason|year|age|date|place|source)\b")
LAST_CONTACT = re.compile(r"\blast (follow|contact|known alive|alive|seen|visit|fu\b)")
# A time that ends at or before the start, or a measurement that happens to be a time.
EARLIER_TIME = re.compile(
    r"diagnos|^diag ?time"
    r"|\b(dx|onset|symptoms?|interval|dfi|enrol\w*|randomi\w*|surgery|wait\w*|delay|per|old|before|pre)\b"
    r"|thrombin|thromboplastin|doubling|clotting|bleeding|(life|full|part) ?time|school|alcohol|drink"
)
ABOUT_TIME = (
    r"(time|t|days?|weeks?|months?|years|date|dt|to|at|of|in|from|since|study|cohort|registry|diagnosis|dx|obs\w*"
    rf"|delai|del?|d|{FOREIGN_TIME}|{FOREIGN_UNIT})"
)
ENTRY = re.compile(
    rf"({ABOUT_TIME} )*((delayed |late )?ent(ry|er|ered)(time)?|t?start(time)?|(left |l)?trunc\w*|enrol\w*|(t|time) 0"
    r"|eintritt\w*|entree|entrada|ingresso)"
    rf"( {ABOUT_TIME})*"
)
COUNT = re.compile(
    r"^(counts?|n|freq(uency)?|f ?weight|((n|no|num|number|count)( of)? ?)?(patients|pts|cases|subjects|persons)"
    r"|(patient|case|subject)s? count|anzahl|haufigkeit|effectifs?|frecuencia|frequenza)$"
)
# A bare "weight" is the patient's own.
SAMPLING_WEIGHT = re.compile(
    r"\b(sampl\w*|samp|survey|svy|design|selection|inclusion|probability|prob|p|ipc?w?|iptw|case ?cohort|disc|per)"
    r" ?(weights?|wg?ts?)\b|^(ipc?w|iptw)$|^wt ?(mec|int)"
)
SURVIVAL = re.compile(r"surv(?!ey|eill|ivin\b)|follow(ed| ?up)|\b(os|pfs|dfs|rfs|efs|fu)\b")
GENERIC_WORD = re.compile(
    r"t|e|to|of|in|or|last|contact|follow|up|followup|fu|lenfol|stop|tstop|aval|outcome|delta|ind|indicator|flag|yn|de"
    rf"|statut|{FOREIGN_TIME}|{FOREIGN_UNIT}"
)
GENERIC_PART = re.compile(r"(fu)?time|days?|weeks?|months?|years?|(fu)?stat(us)?|cens(or(ed|ing)?)?|cnsr|eve?nt")
# Most trusted first.
PATIENT_IDS = [
    re.compile(pattern)
    for pattern in (
        r"^usubjid$",
        r"^(subjid|patid|pid|mrn|patient|subject|participant)$"
        r"|(\b(patient|subject|subj|participant|person|pat|pt)s? ?(id|identifier|no|nr|num|number|code|barcode))$",
        r"\b(case|record)s? ?(submitter )?(id|no|number)$",
        r"^(id|study id)$",
    )
]
# ADaM's and SDTM's own names, in any letter case.
CDISC_AFTER = re.compile(
    r"a(st|en)?(dy|dt|dtm|dtf)|aval[cu]?|avalcat\d+|avisitn?|aperiodc?|aphase|p?chg|cnsdt\w*|evntdesc|lstalv\w*"
    r"|eo[stp]\w*(stt|dt|dy|rs|reas)|comp\w*fl|actarm\w*|dc(s|t|p\d+)?(reas|decod)\w*|dth\w*|anl\d+fl|crit\d+(fl|fn)?"
    r"|trt(\d\d)?an?|(trt|tr\d\d)(e?dt|edy|edtm|dur\w*)|(pprot|pp|eff|ontrt|discon|dsrae|trtem)f[ln]|cumdose|avgdd"
    r"|rf\w*en(dt|dtc)|src(dom|var|seq)|visnum\w*|(best|overall)?resp|bor|ae(ser|sev|term|decod|toxgr)"
)
# Further families, which are sure only in CDISC's capitals.
CDISC_AFTER_CAPITALS = re.compile(r"(?!.*(BODY|STUDY|LADY|PLOIDY)$)[A-Z0-9]{2,6}DY|COMP\d.*|EVNT.*|LST[A-Z]+")
# Neither outcomes nor characteristics of the patient.
CDISC_BOOKKEEPING = re.compile(r"(TRT|SRC|PARAM|PARCAT|STUDYID|DOMAIN|RF..).*|(SAF|ITT|MITT|FAS|RAND|ENRL)F[LN]|ASEQ")

SPELLINGS = UNIT_SPELT | {word: unit for unit, spellings in FOREIGN_UNITS.items() for word in spellings.split()}
RUN_TOGETHER = re.compile(rf"(?<=[a-z])({'|'.join(TIME_UNITS)})\b")


def words(column: Column) -> str:
    return plain_words(column.name)


def plain_words(text: str) -> str:
    """The text's words, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text)
    return " ".join(name_words("".join(letter for letter in letters if not unicodedata.combining(letter))))


def stem(name: str) -> str:
    """What the words say beyond being a time or a status, as "rfs" of `t.rfs`."""
    # In `t1` and `d1`, only the number tells them from `t2` and `d2`.
    name = re.sub(r"^\w (?=\d+$)", "", name)
    return "".join(GENERIC_PART.sub("", word) for word in name.split() if not GENERIC_WORD.fullmatch(word))


def guessed_unit(column: Column) -> Unit | None:
    """The unit that a column's cells, name or label suggest, as `os_mos`, `osdays` and `Suivi (mois)` do."""
    if column.values.numbers.unit:
        return named_unit(column)
    name = RUN_TOGETHER.sub(r" \1", plain_words(f"{column.name} {column.title}"))
    words = A_MOMENT.sub("", name).split()
    return sole({SPELLINGS[word] for word in words if len(word) > 1 and word in SPELLINGS})
