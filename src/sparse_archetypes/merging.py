"""Joining a result's archetypes into classes, for `Unmixing.merged`."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import takewhile
from numbers import Integral
from typing import Any

import numpy as np

from sparse_archetypes.cautions import Caution

Member = int | str
Groups = list[list[int]]


def merged_fields(
    result: Any, classes: Mapping[str, Sequence[Member] | Member], is_lit: np.ndarray
) -> dict[str, Any]:
    """Return the fields of an `Unmixing` that change. `is_lit` is false for a shade spectrum."""
    names, groups = _groups(result.names, classes)
    shares = np.asarray(result.shares)
    leaders = [max(group, key=shares.__getitem__) for group in groups]
    # Shade adds nothing to a class's cover, and must not dim its spectrum.
    lit = [[index for index in group if is_lit[index]] or group for group in groups]
    new_labels = np.zeros(result.n_archetypes + 1, result.labels.dtype)
    for label, group in enumerate(groups, 1):
        new_labels[np.add(group, 1)] = label
    fields = {
        "names": names,
        "colors": [result.colors[leader] for leader in leaders],
        "spectra": np.array([_mean(result.spectra[group], shares[group]) for group in lit]),
        "abundances": _summed(result.abundances, groups),
        "amounts": _summed(result.amounts, lit),
        "labels": _relabelled(result.labels, new_labels),
        "shares": _summed(shares, groups),
        "purest_pixels": result.purest_pixels[leaders],
        "n_fixed": len(list(takewhile(lambda group: max(group) < result.n_fixed, groups))),
        "notes": [*result.notes, *_notes(result.names, names, groups)],
        "warnings": list(_still_true(result.warnings, groups)),
        "settings": dict(result.settings),
    }
    if result.class_signal is not None or len(groups) < result.n_archetypes:
        fields["class_signal"] = _summed(result.signal, groups)
    if result.spread is not None:
        fields["spread"] = np.array([result.spread[group].max() for group in groups])
    if result.matches is not None:
        fields["matches"] = [list(result.matches[leader]) for leader in leaders]
    if result.entries is not None:
        fields["entries"] = dict(zip(names, _entries(result, groups), strict=True))
    return fields


def _groups(names: list[str], classes: Any) -> tuple[list[str], Groups]:
    """Return the new names and their members: the classes, and then the archetypes left over."""
    if not isinstance(classes, Mapping) or not all(isinstance(name, str) for name in classes):
        raise ValueError(f"classes must be like {{'Vegetation': [0, 3]}}, not {classes!r}.")
    groups = []
    for name, members in classes.items():
        listed = [members] if np.isscalar(members) else list(members)
        if not listed:
            raise ValueError(f"The class {name!r} has no archetype.")
        groups.append([_index(names, member) for member in listed])
    uses = Counter(index for group in groups for index in group)
    if twice := [index for index, count in uses.items() if count > 1]:
        raise ValueError(f"{names[twice[0]]!r} (index {twice[0]}) is listed more than once.")
    rest = [index for index in range(len(names)) if index not in uses]
    if taken := [names[index] for index in rest if names[index] in classes]:
        raise ValueError(f"{taken[0]!r} already names an archetype that is not in that class.")
    return [*classes, *(names[index] for index in rest)], [*groups, *([index] for index in rest)]


def _index(names: list[str], member: Any) -> int:
    if isinstance(member, str) and names.count(member) == 1:
        return names.index(member)
    is_whole = isinstance(member, Integral) and not isinstance(member, bool)
    if is_whole and 0 <= member < len(names):
        return int(member)
    raise ValueError(
        f"{member!r} is not one archetype. Give an index from 0 to {len(names) - 1}, or one of "
        f"the names {names}."
    )


def _still_true(warnings: list[str], groups: Groups) -> Iterator[str]:
    """Renumber the archetypes in each warning, and drop one about a split that is now mended."""
    numbers = {index: number for number, group in enumerate(groups) for index in group}
    for warning in warnings:
        if not (isinstance(warning, Caution) and "archetypes" in warning.figures):
            yield warning
            continue
        now = list(dict.fromkeys(numbers[index] for index in warning.figures["archetypes"]))
        if len(now) > 1 or warning.kind != "spare":
            figures = warning.figures | {"archetypes": now}
            yield Caution(warning.kind, warning.problem, warning.advice, warning.remedy, figures)


def _summed(values: Any, groups: Groups) -> Any:
    def add_up(block: np.ndarray) -> np.ndarray:
        return np.stack([block[..., group].sum(axis=-1) for group in groups], axis=-1)

    if not hasattr(values, "map_blocks"):
        return add_up(np.asarray(values))
    values = values.rechunk({-1: -1})
    chunks = (*values.chunks[:-1], (len(groups),))
    return values.map_blocks(add_up, chunks=chunks, meta=np.empty((0,) * values.ndim, values.dtype))


def _relabelled(labels: Any, new_labels: np.ndarray) -> Any:
    if hasattr(labels, "map_blocks"):
        return labels.map_blocks(new_labels.take, dtype=new_labels.dtype)
    return new_labels[labels]


def _mean(spectra: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.asarray(np.average(spectra, axis=0, weights=weights if weights.any() else None))


def _entries(result: Any, groups: Groups) -> list[dict[str, float]]:
    areas = np.ones(result.n_archetypes)
    if any(len(group) > 1 for group in groups):
        axes = tuple(range(result.labels.ndim))
        areas = np.asarray(np.nansum(result.cover, axis=axes, dtype=np.float64))
    # The table keeps its order, but not its keys, when a user renames a class.
    tables = list(result.entries.values())
    by_name = set(result.names) >= set(result.entries)
    joined = []
    for group in groups:
        shares: dict[str, float] = {}
        for index in group:
            own = result.entries.get(result.names[index], {}) if by_name else tables[index]
            weight = areas[index] / (areas[group].sum() or 1)
            for entry, share in own.items():
                shares[entry] = shares.get(entry, 0) + float(weight * share)
        joined.append(dict(sorted(shares.items(), key=lambda item: -item[1])))
    return joined


def _notes(old_names: list[str], names: list[str], groups: Groups) -> list[str]:
    return [
        f"Merged {', '.join(old_names[index] for index in group)} into {name}."
        for name, group in zip(names, groups, strict=True)
        if len(group) > 1
    ]
