"""Which of our kinds each value of a column stands for."""

from dataclasses import replace
from difflib import get_close_matches
from functools import cache

from ...config.sources import kind_key
from .draft import KindValue
from .quoting import quote
from .tables import Column, Table
from .words import PART, phrases, tokens

MOST_KINDS = 200
_FAILED = (
    "failure failures failed fail broken ausfall ausgefallen defekt panne defaillance defaillant averia falla fallo"
)
_CANCELLED = """cancelled canceled void rejected denied duplicate deleted storniert abgelehnt annule annulee refuse
    cancelado cancelada anulado anulada rechazado"""
# Plain terms | terms and codes whose use differs from site to site. Within a longer value, earlier kinds win.
_VALUES = {
    "events": {
        "ignore": f"{_CANCELLED} | can storno",
        "failure": f"""{_FAILED} breakdown corrective unscheduled unplanned fault storung ungeplant korrektiv correctif
            curatif curative depannage correctivo correctiva
            | repair emergency reactive roadcall defect cm em bm bd pm01 zm01 m2 reparatur instandsetzung reparation
            reparacion emergencia""",
        "preventive": """preventive preventative pm ppm wartung vorbeugend praventiv preventif preventivo preventiva
            | scheduled planned service overhaul routine lubrication oilchange pm02 pm03 zm02 geplant revision
            entretien programado""",
        "replacement": "| replacement replaced renewal austausch remplacement reemplazo sustitucion",
        "incident": "incident | accident overload flood unfall accidente",
        "start": "start | begin installed commissioned beginn inbetriebnahme debut inicio",
        "end": "end | retired scrapped disposed decommissioned censored ende stilllegung fin baja",
        "other": """other | inspection insp calibration cal modification project pdm predictive inspektion prufung
            controle inspeccion predictivo sonstiges autre otro""",
    },
    "lifetimes": {
        "ignore": f"{_CANCELLED} |",
        "left": "left leftcensored |",
        "interval": "interval intervalcensored |",
        "failure": f"{_FAILED} | f dead died event fault faulty defective hs averiado",
        "censored": """censored right rightcensored suspended suspension running survived survivor working operating
            inservice zensiert inbetrieb lauft censure enservice censurado funcionando enservicio operativo
            | s c ok active alive good removed retired intakt aktiv actif activo""",
    },
}
_NOT = {"no", "non", "not", "nicht", "kein", "keine", "sans", "pas", "sin"}
_YES, _NO = {"1", "true", "yes", "y", "ja", "oui", "si", "sí", "x"}, {"0", "false", "no", "n", "nein", "non", ""}


@cache
def known_kind(value: str, role: str) -> tuple[str, bool] | None:
    """Its kind, and whether that is beyond doubt."""
    words = tokens(value)
    terms = {kind: [set(part.split()) for part in text.split("|")] for kind, text in _VALUES[role].items()}
    for kind, (plain, vague) in terms.items():
        if "".join(words) in plain | vague:
            return kind, "".join(words) in plain
    if not words:
        return None
    parts = {part for part in phrases(words) if len(part) > 3} | (
        {"pm"} & set(words) if not words[-1].isdigit() else set()
    )
    found = next((kind for kind, (plain, vague) in terms.items() if parts & (plain | vague)), None)
    if found and _NOT & set(words):
        opposites = {"preventive": "failure", "failure": "other" if role == "events" else "censored"}
        found = opposites.get(found)
    elif not found and len(value) > 6:  # a slip of the pen
        close = (kind for kind, (plain, _) in terms.items() if get_close_matches("".join(words), plain, cutoff=0.87))
        found = next(close, None)
    return (found, False) if found else None


def tally(column: Column) -> dict[str, int]:
    """The rows of each value as kinds compare them, under its commonest spelling. A blank is a value too."""
    spelling: dict[str, str] = {}
    rows: dict[str, int] = {}
    for value, count in column.text.fillna("").value_counts().items():
        value = spelling.setdefault(kind_key(value), value)
        rows[value] = rows.get(value, 0) + count
    return rows


def known_share(column: Column, role: str) -> float:
    """The share of known words for a kind: among its filled rows or its distinct values, whichever is more."""
    if column.type != "text" or not 0 < column.distinct <= MOST_KINDS:
        return 0.0
    known = [known_kind(value, role) is not None for value in column.counts.index]
    return max(column.counts[known].sum() / column.counts.sum(), sum(known) / len(known))


def is_flag(column: Column) -> bool:
    values = {kind_key(value) for value in tally(column)} if column.distinct <= 6 else {"many"}
    return values <= _YES | _NO and bool(values & _YES)


def flag_kinds(column: Column, otherwise: str) -> list[KindValue]:
    """Which of 0 and 1 is the failure is a convention, so it is always a guess."""
    failed = _NO if column.named("censored") >= PART else _YES
    doubt = f"{'0 or no' if failed is _NO else '1 or yes'} is taken to mean a failure"
    return [
        KindValue(value, rows, "failure" if kind_key(value) in failed else otherwise, doubt)
        for value, rows in tally(column).items()
    ]


def word_kinds(column: Column, role: str, labels: dict[str, str] | None = None) -> list[KindValue]:
    values = []
    for value, rows in tally(column).items():
        label = (labels or {}).get(kind_key(value))
        if found := known_kind(label or value, role):
            doubt = "from a lookup table" if label else None if found[1] else "its likely meaning"
            values.append(KindValue(value, rows, found[0], doubt, label))
        else:
            values.append(KindValue(value, rows, "other" if role == "events" else "censored", "not known", label))
    if not any(value.kind in ("failure", "left", "interval") for value in values):
        able = [v for v in values if v.doubt == "not known" or v.kind == "replacement"]
        if able:
            first = max(able, key=lambda value: (value.value != "", value.rows))
            values[values.index(first)] = replace(first, kind="failure", doubt="no other value means a failure")
    return values


def cancelled(column: Column) -> list[str]:
    """The values of a status column that say that the work was called off."""
    if not column.named("state") or column.distinct > MOST_KINDS:
        return []
    return [value for value in tally(column) if (known_kind(value, "events") or ("",))[0] == "ignore"]


def lookup_labels(column: Column, others: list[Table]) -> tuple[dict[str, str], str] | None:
    """Where another table spells out this column's codes in known words: the word for each, and that table."""
    for table in others:
        words = max(table.columns, key=lambda other: known_share(other, "events"))
        for key in table.columns if table.rows <= 10 * MOST_KINDS and known_share(words, "events") >= 0.5 else ():
            alike = tokens(key.header) == tokens(column.header) or column.type == "text" or column.named("kind")
            if key is not words and key.distinct == table.rows and alike and column.share_in(key) >= 0.9:
                pairs = zip(key.cells, words.cells.fillna(""), strict=True)
                return {kind_key(code): word for code, word in pairs}, f"{quote(words.header)} in {table.label}"
    return None
