"""Tables that hold several series, one under another, and the key that chooses one."""

from collections.abc import Collection, Hashable, Mapping, Sequence

from forebay.tables import numbers
from forebay.tables.cells import text_of
from forebay.tables.hints import KeyNeededError, key_needed
from forebay.tables.roles import has_role
from forebay.tables.sheet import Sheet

_MOST_LISTED = 6


def _other_labels(sheet: Sheet, place: int, values: list[str]) -> list[str]:
    """For series that only have numbers: what the file says of each."""
    if text_of(sheet.header[place]) != "series" or sheet.description.values is None:
        return [""] * len(values)
    columns = range(max(sheet.description.values, default=place) + 1, len(sheet.header))
    firsts = [sheet.rows_by_label(place)[own][0] for own in values]
    told = ([sheet.labels(k)[row][:40] for k in columns[:5]] for row in firsts)
    return [f" ({', '.join(own)})" if own else "" for own in told]


def choice_needed(
    cause: str, sheet: Sheet, place: int, where: Mapping[str, str | float] | None
) -> KeyNeededError:
    """Offers the rows of the first label in that column, among those that `where` has chosen."""
    values = list(sheet.rows_by_label(place))
    shown = values[:_MOST_LISTED]
    listed = ", ".join(
        a + b for a, b in zip(shown, _other_labels(sheet, place, shown), strict=True)
    )
    listed += ", ..." * (len(values) > _MOST_LISTED)
    name = sheet.name(place).replace("c", "C", 1)
    chosen = {key: text_of(value) for key, value in (where or {}).items()}
    chosen[sheet.where_key(place)] = next(filter(None, values), "")
    cause = f"{cause}. {name} has the values {listed}"
    return key_needed(cause, "Choose the rows of one: {}", "where", chosen)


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
