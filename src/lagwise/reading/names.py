"""What the name of a column says about its role."""

import re

from lagwise.reading.table import folded

TIME_NAME = re.compile(
    r"(?i)(^|[\W_])(time(stamp)?|date(time)?|ts|epoch|unix|datum|zeit|fecha|m?jd)($|[\W_])|"
    r"^(t|when|elapsed|(year|day|hour|minute|second|sec)s?|t[_ ].{1,7})$"
)
ENTITY_NAME = re.compile(
    r"(?i:(^|[\W_])id|^(entity|patient|subject|participant|customer|user|account))$|[a-z]I[dD]$"
)
# What the rows of a log of events belong to.
CASE_NAME = re.compile(
    rf"{ENTITY_NAME.pattern}|(?i:^(card|case|order|ticket|machine|device|session|client|claim|"
    r"account|customer|invoice|bill|incident|shipment)([\W_]?(id|no|nr|num(ber)?|#))?\.?$)"
)

# The rest are for names that are `folded`.
VARIABLE_NAMES = {"variable", "var", "parameter", "param", "name", "metric", "series", "signal"}
VARIABLE_NAMES |= {"sensor", "channel", "measure", "measurement", "key", "tag", "feature"}
VARIABLE_NAMES |= {"itemid", "field"}
VALUE_NAMES = {"value", "val", "values", "reading", "result", "wert", "valor", "valeur", "valuenum"}
EVENT_NAME = re.compile(
    r"((event|transaction|txn|tx|payment|activity) ?)?type|(activity|event)( ?name)?|"
    r"action|alarm|step"
)
AMOUNT_NAME = re.compile(
    r"((transaction|txn|tx|payment) ?)?(amount|amt)( \(?\S{1,3}\)?)?|quantity|qty|dose"
)
SYMBOL_NAME = re.compile(r"sym(bol)?|ticker|instrument|isin")
UNIT_NAMES = re.compile(r"units?|(value)?uom|(.*[. ])?units? of measure(ment)?|einheit")
DATE_NAME = re.compile(r"(?!.*\bm?jd\b)(.*\b(date(time)?|timestamp|datum|fecha)\b.*|\W*yyyymmdd)")
FLAG_WORD = r"(?:cd|qc|qa|qf|flags?|qual|quality|qualifiers?)"


def has_log_name(name: str) -> bool:
    """Whether a column of this name has a role in logs: a case, a type, an amount or a symbol."""
    patterns = (EVENT_NAME, AMOUNT_NAME, SYMBOL_NAME)
    return bool(CASE_NAME.search(name)) or any(own.fullmatch(folded(name)) for own in patterns)
