"""What a column's name suggests. The patterns are for its words: lower case, with a space between each."""

import re

from cureapp.files.column import Column
from cureapp.files.labels import name_words

TIME = re.compile(
    r"^aval$|time|^t (?!stag|cat|class|size|score|cell|\d)"
    r"|\b(days?|weeks?|months?|years|fu|lenfol|follow ?up|surv|survival|os|pfs|dfs|rfs|efs|tte)\b"
)
EVENT = re.compile(
    r"cnsr|(?<!li)cens(?!us)|^e (?!cad)|^(f|d)?stat(us)?$"
    r"|\b(event|evnt|dead|death|died|relapsed?|recur|recurrence|progression|outcome)\b(?! (risk )?score)"
    r"|\b(vital|os|pfs|dfs|rfs|efs|surv|survival) status"
)
ID = re.compile(
    r"\b(u?subjid|id|patid|patient|subject|mrn|accn|accession|barcode)\b|^sample ?(name)?$|^(name|column \d+)$"
)
AGE = re.compile(r"^(patient )?age( (in )?(years|yrs?|at (diagnosis|dx|entry|baseline|enrol\w+|randomi\w+)))?$")
NOT_TIME = re.compile(r"\b(age|birth|date|dt|pack|smok\w*|education|since|duration|stay)\b")
GROUP = re.compile(r"^(trtp|arm|group|treatment|trt|cohort|drug|therapy|study|source|trt 01 p)\b")
CONTROL = re.compile(
    r"control|histor|regist|placebo|compar|external|untreated|observ|standard|\b(old|none|soc|rwd)\b|^(no\b|0$)"
)
CONCURRENT = re.compile(r"concurrent|internal control|randomi[sz]ed control|trial control")
HISTORICAL = re.compile(r"histor|regist|external|\brwd\b")
STILL_WELL = re.compile(r"\b(ned|well|remission|lost|withdr\w+|ongoing)\b")
BEFORE_TREATMENT = re.compile(r"\b(prior|previous|history|baseline|family)\b")
AFTER_TREATMENT = re.compile(r"\b(response|cause|toxicity|adverse|subsequent)\b")
PLAIN_TIME = re.compile(r"^(aval|time|t|days|weeks|months|years)$")
OVERALL_SURVIVAL = re.compile(r"\bos\b|surv|^d ?time")
DEATH = re.compile(r"dead|death|died|vital")
ANY_DEATH = re.compile(rf"{DEATH.pattern}|\b(os|overall survival)\b")
RELAPSE = re.compile(r"relaps|recur|progress")
ABOUT_DEATH = re.compile(r"\b(cause|reason|year|age|date|place|source)\b")
LAST_CONTACT = re.compile(r"\blast (follow|contact|known alive|alive|seen|visit|fu\b)")
# A time that ends at or before the start, or a measurement that happens to be a time.
EARLIER_TIME = re.compile(
    r"diagnos|\b(dx|onset|symptoms?|interval|dfi|enrol\w*|randomi\w*|surgery|wait\w*|delay|per|old|before|pre)\b"
    r"|thrombin|thromboplastin|doubling|clotting|bleeding|(life|full|part) ?time|school|alcohol|drink"
)
SURVIVAL = re.compile(r"surv(?!ey|eill|ivin\b)|follow ?up|\b(os|pfs|dfs|rfs|efs|fu)\b")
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


def words(column: Column) -> str:
    return " ".join(name_words(column.name))
