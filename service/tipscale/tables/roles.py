"""Which column plays which role. Names decide, never the range of the values."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from tipscale.errors import Fault, InputError, listing, shorten
from tipscale.tables.table import Table
from tipscale.tables.vocabulary import EVIDENCE_ROLES, PREFERRED, ROLE_NAMES, SPECIAL, meaning, plain

Named = Mapping[str, str | None]
_P_VALUES = ("p", "neg_log10_p")


@dataclass
class Roles:
    columns: dict[str, str | None]
    """Role to column. None where the caller said that no column has it."""
    evidence: str
    """Which of the evidence roles is in use."""
    notices: list[tuple[str, str]] = field(default_factory=list)

    def __getitem__(self, role: str) -> str | None:
        return self.columns.get(role)

    @property
    def evidence_column(self) -> str:
        return str(self.columns[self.evidence])


def find_roles(table: Table, named: Named, priors: Collection[str] = ()) -> Roles:
    """Complete the roles that the caller `named`. The `priors` columns are the last choice for evidence."""
    columns = _resolve(table, named, "columns")
    notices = []
    evidence = next((role for role in EVIDENCE_ROLES if columns.get(role) is not None), None)
    if evidence is None:
        free = [name for name in table.names if name not in columns.values()]
        candidates = _candidates(free, columns)
        others = {name: role for name, role in candidates.items() if name not in priors}
        name = _best(table, others or candidates)
        evidence = candidates[name]
        columns[evidence] = name
        rivals = [
            other
            for other, role in others.items()
            if other != name and (role == evidence or (role in _P_VALUES and _affix(other) != _affix(name)))
        ]
        if rivals or (_affix(name) and not any(plain(name) in names for names in PREFERRED)):
            message = f"'{shorten(name)}' was read as {evidence}"
            message += f", rather than {listing(rivals, 5)}" if rivals else ""
            notices.append(("column_chosen", f"{message}. If that is wrong, name the column in 'columns'."))
    elif (found := meaning(name := str(columns[evidence]))) and found.role == "adjusted":
        message = (
            f"'{shorten(name)}' looks already adjusted. Send the raw p-values, or they are adjusted twice."
        )
        notices.append(("column_chosen", message))
    affix = _affix(str(columns[evidence]))
    return Roles(_complete(table, columns, ROLE_NAMES, affix), evidence, notices)


def find_other_roles(table: Table, named: Named, field: str, roles: Collection[str] = ROLE_NAMES) -> Named:
    """The roles that are not evidence."""
    return _complete(table, _resolve(table, named, field), roles, "")


def companion_logs(table: Table, roles: Roles) -> str | None:
    """The -log10 column of the same test as the p column, which may hold what the p column rounds to 0."""
    affix = _affix(roles.evidence_column)
    logs = [name for name, role in _candidates(table.names, {}).items() if role == "neg_log10_p"]
    return next((name for name in logs if _affix(name) == affix), None)


def _resolve(table: Table, named: Named, field: str) -> dict[str, str | None]:
    return {
        role: None if name is None else table.require(name, f"{field}.{role}") for role, name in named.items()
    }


def _complete(
    table: Table, columns: dict[str, str | None], roles: Collection[str], affix: str
) -> dict[str, str | None]:
    by_plain = {plain(name): name for name in reversed(table.names) if name not in columns.values()}
    for role in roles:
        if role in columns:
            continue
        names = ROLE_NAMES[role]
        if affix and role in ("effect", "standard_error"):
            names = [joined for name in names for joined in (name + affix, affix + name)] + names
        if role in table.names and role not in columns.values():
            columns[role] = role
        elif found := next((by_plain[name] for name in names if name in by_plain), None):
            columns[role] = found
    return columns


def _affix(name: str) -> str:
    return found.affix if (found := meaning(name)) else ""


def _candidates(names: list[str], ruled_out: Named) -> dict[str, str]:
    found = {name: meant.role for name in names if (meant := meaning(name))}
    return {name: role for name, role in found.items() if role in EVIDENCE_ROLES and role not in ruled_out}


def _best(table: Table, candidates: dict[str, str]) -> str:
    if any(plain(name) in SPECIAL["degrees_of_freedom"] for name in table.names):
        candidates = {name: role for name, role in candidates.items() if role != "chi2"}

    def standing(name: str) -> tuple[bool, int, int, int]:
        role, affix = candidates[name], _affix(name)
        preference = next((names.index(plain(name)) for names in PREFERRED if plain(name) in names), None)
        # A bare number, as in `pvalue.1`, marks a second column of the same name.
        strength = 0 if not affix or affix.isdigit() else 2 if preference is None else 1
        return role not in _P_VALUES, strength, preference or 0, EVIDENCE_ROLES.index(role)

    if not candidates:
        raise _none_found(table)
    top = min(map(standing, candidates))
    tied = [name for name in candidates if standing(name) == top]
    if top[1] == 2:  # p of one trait is no better than -log10 p of another
        tied += [n for n in candidates if standing(n)[:2] == top[:2] and _affix(n) not in map(_affix, tied)]
    role = candidates[tied[0]]
    if len(tied) == 1:
        return tied[0]
    if role in tied and not any(map(_affix, tied)):
        return role
    raise InputError(
        "ambiguous_columns",
        f"Several columns could hold the evidence: {listing(tied, 50)}.",
        f"Choose one in the spec, such as {_choice(role, tied[0])}.",
        faults=[Fault(_choice(candidates[name], name), "columns", shorten(name)) for name in tied],
    )


def _choice(role: str, name: str) -> str:
    return json.dumps({"columns": {role: shorten(name, 200)}}, ensure_ascii=False)


def _none_found(table: Table) -> InputError:
    def of_kind(kind: str) -> list[str]:
        return [name for name in table.names if (found := meaning(name)) and found.role == kind]

    cause = f"No column of p-values was found among {listing(table.names, 50)}."
    if adjusted := of_kind("adjusted"):
        cause += f" Already adjusted, so not usable: {listing(adjusted)}."
    if logs := of_kind("logarithm"):
        cause += f" A logarithm whose base or sign the name does not tell: {listing(logs)}."
    remedy = f"Name the raw p-values in the spec, as in {_choice('p', 'NAME')}"
    return InputError(
        "no_evidence_column", cause, f"{remedy}, or use neg_log10_p, z or chi2 (one degree of freedom) for p."
    )
