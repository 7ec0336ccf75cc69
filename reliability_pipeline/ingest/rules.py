"""What a row must satisfy, and what it is told when it does not."""

from ..config import Fleet, Source
from .expectations import Rule
from .shipments import RETURN_RULES

CHECKS = {
    "rows_present": "Every source has at least one row.",
    "row_shape": "Every row has as many fields as the header, and is not shifted.",
    "required_values": "The unit, time and other required values are filled in.",
    "readable_values": "Numbers and dates can be read.",
    "known_kinds": "Every kind value is listed in the settings.",
    "ranges": "Ages, counts and dates are possible, and in a possible order.",
    "known_units": "Every unit is in the units source, once.",
    "separate_windows": "A unit's periods of observation, or of its conditions, do not overlap.",
    "inside_observation": "Events and readings fall while their unit is observed.",
    "rejected_share": "No source has more than max_rejected of its rows set aside.",
}
_DAYS_TO_1901 = -25_202
_MAX_COUNT = 10**9


def _never(check: str, condition: str, reason: str, shows: str = "NULL") -> Rule:
    return Rule(
        check, f"coalesce({condition}, false)", "ExpectColumnValuesToBeInSet", reason, shows, {"value_set": [False]}
    )


def _filled(check: str, column: str, reason: str, shows: str = "NULL") -> Rule:
    return Rule(check, column, "ExpectColumnValuesToNotBeNull", reason, shows)


def _within(expression: str, reason: str, shows: str, **bounds: float) -> Rule:
    return Rule("ranges", expression, "ExpectColumnValuesToBeBetween", reason, shows, bounds)


def row_rules(fleet: Fleet, name: str, headers: dict[str, str], dated: bool, latest: float | None) -> list[Rule]:
    """The rules that need no window of observation. `latest` is the last date that is not a slip."""
    source = fleet.sources[name]
    rules = [Rule("row_shape", "source_fault", "ExpectColumnValuesToBeNull", "{}", "source_fault")]
    if misfits := _misfits(source, headers):
        reason = "several cells do not fit their columns ({}); look for a stray or missing delimiter, or a row of units"
        shown = f"concat_ws(', ', {', '.join(misfits)})"
        rules.append(_never("row_shape", f"list_count([{', '.join(misfits)}]) > 1", reason, shown))
    for column, header in headers.items():
        rules += _column_rules(source, name, column, header, dated, latest)

    if name == "units":
        begin = 'coalesce("entry", "start")'
        rules += [
            _within(
                '"entry" - "start"', "entry {} is before the start; correct one of them", "entry_text", min_value=0
            ),
            _within(f'"end" - {begin}', "end {} is before observation begins; correct it", "end_text", min_value=0),
        ]
    elif fleet.units and "unit" in headers and (name != "lifetimes" or dated or not (fleet.events or fleet.readings)):
        listed = "unit IN (SELECT unit FROM staged.units WHERE status = 'used')"
        reason = "unit '{}' has no accepted row in [units]; add or correct it there"
        rules.append(_never("known_units", f"NOT coalesce({listed}, false)", reason, "unit_text"))
    if "back_in_service" in headers:
        reason = "back in service at {}, before the event; correct it"
        rules.append(_within('back_in_service - "time"', reason, "back_in_service_text", min_value=0))
    if name == "events" and fleet.claimants_only:
        reason = "the claim has neither produced nor sold, so it matches no shipment; fill one in"
        rules.append(_filled("required_values", "coalesce(produced, sold)", reason))
    if name == "conditions" and "meter" in headers:
        rules += _METER_RULES
    if name == "shipments" and fleet.has_returns:
        rules += RETURN_RULES
    if name == "lifetimes":
        rules += _life_rules(dated)
    return rules


def _misfits(source: Source, headers: dict[str, str]) -> list[str]:
    """For each column that has a form, its text if that cannot be read. Two in a row suggest that it is shifted."""
    formed = [column for column in headers if source.COLUMNS[column] not in ("id", "text") and column != "upper"]
    return [f'if("{column}" IS NULL, {column}_text, NULL)' for column in formed] if len(formed) > 1 else []


def _column_rules(source: Source, name: str, column: str, header: str, dated: bool, latest: float | None) -> list[Rule]:
    kind, value, text = source.COLUMNS[column], f'"{column}"', f"{column}_text"
    header = header.replace("{}", "{ }")
    if kind == "kind":
        return [
            _filled("known_kinds", value, f"{header} '{{}}' is not a listed kind; add it to kinds in [{name}]", text)
        ]
    rules = []
    if column in source.REQUIRED or name == "conditions" or column == "measure":
        rules.append(_filled("required_values", text, f"{header} is missing; fill it in"))
    if column == "count":
        rules.append(
            _never("required_values", f"{text} IS NULL AND {_counted(name)}", f"{header} is missing; fill it in")
        )
    if kind in ("id", "text"):
        return rules

    is_date = kind == "date" or (kind in ("time", "period") and dated)
    expected = "a date; write it like 2025-03-31" if is_date else "a number; correct it"
    unreadable = f"{text} IS NOT NULL AND {value} IS NULL"
    if column == "upper":  # some exports write Inf for a survivor
        unreadable += " AND kind = 'interval'"
    rules.append(_never("readable_values", unreadable, f"{header} '{{}}' is not {expected}", text))
    if is_date:
        rules.append(
            _within(value, f"{header} {{}} is a placeholder; give the real date", text, min_value=_DAYS_TO_1901)
        )
        if latest is not None and name != "conditions" and column in ("time", "reported"):
            reason = f"{header} {{}} is in the future, over a year after all other dates; correct it"
            rules.append(_within(value, reason, text, max_value=latest))
    elif kind == "time":
        rules.append(_within(value, f"{header} {{}} is negative; ages start at 0", text, min_value=0))
    elif column == "count":
        reason = f"{header} {{}} is not a count; give a whole number from 0 up"
        rules.append(
            _within(
                f"if({value} = round({value}) OR {value} IS NULL, {value}, -1)",
                reason,
                text,
                min_value=0,
                max_value=_MAX_COUNT,
            )
        )
    return rules


_BEFORE, _AFTER = (f'{side}(meter) OVER (PARTITION BY unit ORDER BY "time")' for side in ("lag", "lead"))
_METER_RULES = [
    _within("meter", "the meter {} is negative; correct it", "meter_text", min_value=0),
    _never(
        "ranges",
        f"{_BEFORE} <= {_AFTER} AND meter NOT BETWEEN {_BEFORE} AND {_AFTER} AND meter <> {_BEFORE}",
        "the meter {} is not between the readings before and after it; correct it",
        "meter_text",
    ),
]


def _counted(name: str) -> str:
    return "kind = 'failure'" if name == "events" else "true"


def _life_rules(dated: bool) -> list[Rule]:
    last = 'if(kind = \'interval\', "upper", "time")'
    rules = [
        _never(
            "required_values",
            "kind = 'interval' AND \"upper\" IS NULL",
            "an interval has no upper end; fill it in and map upper",
        ),
        _never(
            "ranges",
            'kind = \'interval\' AND "upper" < "time"',
            "the upper end {} is below the lower; correct it",
            "upper_text",
        ),
    ]
    if dated:
        start = "(SELECT any_value(u.start) FROM staged.units AS u WHERE u.unit = lifetimes.unit AND u.status = 'used')"
        too_early = f"{last} < {start} OR ({last} = {start} AND kind = 'censored') OR \"entry\" < {start}"
        rules.append(_filled("required_values", start, "unit '{}' has no start in [units]; fill it in", "unit_text"))
        rules.append(
            _never("ranges", too_early, "{} is not after the unit's start, so there is no life to measure", "time_text")
        )
        after_entry = f'{last} < "entry" OR ({last} = "entry" AND kind = \'censored\')'
    else:
        rules.append(
            _never("ranges", f"{last} = 0", "a life of 0 has no time at risk; give the age reached, however small")
        )
        after_entry = f'{last} <= "entry"'
    return [
        *rules,
        _never(
            "inside_observation",
            after_entry,
            "the life ends no later than its entry at {}; correct one of them",
            "entry_text",
        ),
    ]


REPEATED_UNIT = _never(
    "known_units",
    "row_number() OVER (PARTITION BY unit ORDER BY source_row) > 1",
    "unit '{}' is already listed with other values; keep one row for it",
    "unit_text",
)

SECOND_CONDITION = _never(
    "separate_windows",
    'row_number() OVER (PARTITION BY unit, "time" ORDER BY source_row) > 1',
    "an earlier row gives other values from {}; keep one or, if they are for different units, map unit",
    "time_text",
)

# These read the tables that `windows.sql` builds.
OVERLAP = _never(
    "separate_windows",
    "source_row IN (SELECT source_row FROM staged.markers WHERE overlaps_another)",
    "this {} falls inside another period of observation of the unit; starts and ends must alternate",
    "kind",
)
EVENT_PLACEMENT = [
    _never(
        "inside_observation",
        "place = 'outside'",
        "{} is outside the unit's observation; correct it, or the unit's start or end",
        "time_text",
    ),
    _never(
        "inside_observation",
        "place = 'at_opening'",
        "a failure at {} has no time at risk before it; give the age reached, however small",
        "time_text",
    ),
    _never(
        "inside_observation",
        "place = 'down'",
        "the unit was already out of service at {}, so this is no new failure; check back_in_service",
        "time_text",
    ),
]
BEFORE_A_LATER_START = _never(
    "inside_observation",
    "unit IN (SELECT unit FROM staged.units WHERE status = 'ignored')",
    "{} is before the unit's start in [units]; correct one of them",
    "time_text",
)
SECOND_LIFE = _never(
    "separate_windows",
    'row_number() OVER (PARTITION BY unit ORDER BY "time", source_row) > 1',
    "unit '{}' already has a life from its start; give each life its own unit id, or give ages",
    "unit_text",
)


def within_unit(name: str) -> Rule:
    """For lifetimes and readings that keep time as `units` does."""
    listed = f"FROM staged.units AS u WHERE u.unit = {name}.unit AND u.status = 'used'"
    outside = f'EXISTS ({listed} AND ("time" < u.start OR "time" > u.end))'
    reason = "{} is before the unit's start or after its end; correct one of them"
    return _never("inside_observation", outside, reason, "time_text")
