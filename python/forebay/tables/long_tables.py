"""Tables that hold several series, one under another, and the key that chooses one."""

import re
from collections.abc import Collection, Hashable, Mapping, Sequence

from forebay.tables import numbers
from forebay.tables.cells import folded, text_of
from forebay.tables.hints import KeyNeededError, key_needed
from forebay.tables.roles import has_role
from forebay.tables.sheet import Sheet

_MOST_LISTED = 6
_MOST_TRIED = 12


def _other_labels(sheet: Sheet, place: int, values: list[str]) -> list[str]:
    """For series that only have numbers: what the file says of each."""
    if text_of(sheet.header[place]) != "series" or sheet.description.values is None:
        return [""] * len(values)
    columns = range(max(sheet.description.values, default=place) + 1, len(sheet.header))
    firsts = [sheet.rows_by_label(place)[own][0] for own in values]
    told = ([sheet.labels(k)[row][:40] for k in columns[:5]] for row in firsts)
    return [f" ({', '.join(own)})" if own else "" for own in told]


def _by_likelihood(sheet: Sheet, place: int) -> list[str]:
    """A column's labels: the latest forecast and the median first, and else in the table's
    order."""
    labels = list(filter(None, sheet.rows_by_label(place))) or [""]
    if has_role(sheet, place, "issue") or all(re.match(r"\d{4}-\d\d-", own) for own in labels):
        return sorted(labels, reverse=True) if labels[0][:4].isdecimal() else labels[::-1]
    if has_role(sheet, place, "quantile"):
        return sorted(labels, key=lambda own: not is_median(own))
    return labels


def is_median(label: str) -> bool:
    return bool(re.search(r"(?<![\d.])(50|0\.50?)(?![\d.])|\bmed(ian)?\b", folded(label)))


def choice_needed(
    cause: str, sheet: Sheet, place: int, where: Mapping[str, str | float] | None
) -> KeyNeededError:
    """Offers the rows of one label in that column, among those that `where` has chosen."""
    values = list(sheet.rows_by_label(place))
    shown = values[:_MOST_LISTED]
    listed = ", ".join(
        a + b for a, b in zip(shown, _other_labels(sheet, place, shown), strict=True)
    )
    listed += ", ..." * (len(values) > _MOST_LISTED)
    name = sheet.name(place).replace("c", "C", 1)
    chosen = {key: text_of(value) for key, value in (where or {}).items()}
    first, *others = (
        chosen | {sheet.where_key(place): own} for own in _by_likelihood(sheet, place)
    )
    cause = f"{cause}. {name} has the values {listed}"
    error = key_needed(cause, "Choose the rows of one: {}", "where", first)
    # A fault in one site's record is no reason to take another site's.
    error.alternatives = [] if has_role(sheet, place, "station") else others[:_MOST_TRIED]
    return error


def parting_column(
    sheet: Sheet, identities: Sequence[Hashable], taken: Collection[int], member: int | None = None
) -> int | None:
    """The column that best tells apart the rows with the same identity, such as a date. One whose
    first label has every `member` comes first."""
    count, distinct = len(identities), len(set(identities))
    found = []
    for place in (k for k in range(len(sheet.header)) if k not in taken):
        labels, groups = sheet.labels(place), sheet.rows_by_label(place)
        repeats = count - len(set(zip(labels, identities, strict=True)))
        is_named = has_role(sheet, place, "station", "parameter", "member", "issue")
        if len(groups) < 2 or repeats >= (count - distinct) * (1 if is_named else 0.8):
            continue
        # A measurement can happen to differ between the series too.
        is_measured = not is_named and numbers.holds_numbers(sheet, place)
        if is_named or (len(groups) <= count / 2 and (not is_measured or distinct <= 0.75 * count)):
            lost = 0
            if member is not None:
                members = sheet.labels(member)
                first = next(rows for label, rows in groups.items() if label)
                lost = len(set(members)) - len({members[row] for row in first})
            found.append((lost, is_measured, repeats, not is_named, len(groups), place))
    return min(found)[-1] if found else None
