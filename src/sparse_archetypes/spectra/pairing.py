"""Pairing bands by name, else by wavelength, else by position."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.spectra.axes import Bands
from sparse_archetypes.spectra.resampling import allowed_drift, resampled

_NAMES_SHOWN = 6


class Pairing(NamedTuple):
    """Spectra on other bands, NaN in those that they do not cover, and what to say about it."""

    values: np.ndarray
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def paired(
    values: np.ndarray, own: Bands, target: Bands, label: str, other: str = "the image"
) -> Pairing:
    """Return rows of `values`, which lie on `own`, on the bands of `target`.

    Messages call the spectra `label`, and the owner of `target` `other`.

    Raises
    ------
    ValueError
        If the names contradict each other, the wavelengths do not overlap, or only position is
        left and the counts differ.
    """
    places = _places_by_name(own, target)
    if places is not None and _names_suffice(places, own, target):
        in_order = np.array_equal(places, np.arange(own.count))
        notes = () if in_order else (f"{label}: bands were paired with {other} by name.",)
        return Pairing(np.where(places >= 0, values[:, places], np.nan), notes)
    if own.wavelengths is not None and target.wavelengths is not None:
        return _by_wavelength(values, own, target, label, other)
    if places is not None:
        return Pairing(values.copy(), (), (_names_differ(places, own, target, label, other),))
    return Pairing(values.copy(), (), _check_position(own, target, label, other))


def _keys(names: Sequence[str] | None) -> list[str] | None:
    """Return names without case, punctuation and leading zeros, if they tell all bands apart."""
    words = (re.sub(r"(?<![\d.])0+(?=\d)", "", name.casefold()) for name in names or ())
    keys = [re.sub(r"[\W_]", "", word) for word in words]
    return keys if keys and all(keys) and len(set(keys)) == len(keys) else None


def _places_by_name(own: Bands, target: Bands) -> np.ndarray | None:
    """Return where each band of `target` is in `own`, or -1; None unless both have names."""
    ours, theirs = _keys(own.names), _keys(target.names)
    if ours is None or theirs is None:
        return None
    index = {key: place for place, key in enumerate(ours)}
    return np.array([index.get(key, -1) for key in theirs])


def _names_suffice(places: np.ndarray, own: Bands, target: Bands) -> bool:
    """Whether one side's names are all found, and no wavelength says that they mean other bands."""
    found = places >= 0
    if own.wavelengths is None or target.wavelengths is None:
        return bool(found.sum() == min(own.count, target.count))
    ours = own.in_unit(target.unit)
    if ours is None or not found.all():
        return False
    slack = allowed_drift(ours, target.wavelengths, target.fwhm)
    return not (np.abs(ours[places] - target.wavelengths) > slack).any()


def _only_count(names: Sequence[str]) -> bool:
    """Whether names such as "Band 1", "Band 2" say no more than the position does."""
    stems = {re.sub(r"\d+$", "", key) for key in _keys(names) or ()}
    numbers = [int(found[0]) for name in names if (found := re.search(r"\d+$", name))]
    return len(stems) == 1 and numbers in ([*range(len(names))], [*range(1, len(names) + 1)])


def _names_differ(places: np.ndarray, own: Bands, target: Bands, label: str, other: str) -> Caution:
    """Warn that position had to do, or raise ValueError if the names speak against it."""
    ours, theirs = own.names or (), target.names or ()
    both = f"{label}: the channels are {_some(ours)}, but those of {other} are {_some(theirs)}"
    advice = "Give the channels the same names on both sides."
    moved = ((places >= 0) & (places != np.arange(target.count))).any()
    if own.count != target.count or (moved and not (_only_count(ours) or _only_count(theirs))):
        raise ValueError(f"{both}. {advice}")
    return Caution(
        "paired_by_position",
        f"{both}, so they were paired by position.",
        f"Check that their order is the same. {advice}",
        figures={"n_bands": own.count},
    )


def _some(names: Sequence[str]) -> str:
    return ", ".join([*names[:_NAMES_SHOWN], *["..."] * (len(names) > _NAMES_SHOWN)])


def _check_position(own: Bands, target: Bands, label: str, other: str) -> tuple[Caution, ...]:
    lacking = other if target.wavelengths is None else "the spectra"
    if own.count != target.count:
        has = "have" if other.endswith("spectra") else "has"
        raise ValueError(
            f"{label}: the spectra have {own.count} bands and {other} {has} {target.count}. "
            f"The counts must agree, because there are no wavelengths for {lacking}."
        )
    if own.wavelengths is None and target.wavelengths is None:
        return ()
    problem = (
        f"{label}: the {own.count} bands were paired with those of {other} by position, because "
        f"there are no wavelengths for {lacking}. That is right only for the same instrument."
    )
    advice = f"Give the wavelengths of {lacking}."
    return (Caution("paired_by_position", problem, advice, figures={"n_bands": own.count}),)


def _by_wavelength(
    values: np.ndarray, own: Bands, target: Bands, label: str, other: str
) -> Pairing:
    covers = "cover" if other.endswith("spectra") else "covers"
    ranges = f"{label}: the spectra cover {_span(own)} and {other} {covers} {_span(target)}"
    ours = own.in_unit(target.unit)
    if ours is None or target.wavelengths is None:
        raise ValueError(f"{ranges}. Convert one of them to the other's unit.")
    finite = np.isfinite(ours)
    result = resampled(values[:, finite], ours[finite], target.wavelengths, target.fwhm)
    if result is None:
        hint = ""
        if not own.unit:
            hint = (
                " If their units differ, state that of the spectra: with --library-unit or"
                " --spectra-unit, read_spectra's 'wavelength_unit', or a table's heading, as in"
                " 'wavelength (µm)'."
            )
        elif not target.unit:
            hint = f" If their units differ, state that of {other} with wavelength_unit."
        raise ValueError(f"{ranges}, so they have no band in common.{hint}")
    if own.unit and target.unit and own.unit != target.unit:
        return Pairing(
            result, (f"{label}: the axis was converted from {own.unit} to {target.unit}.",)
        )
    return Pairing(result)


def _span(bands: Bands) -> str:
    axis = np.asarray(bands.wavelengths)
    return f"{np.nanmin(axis):g} to {np.nanmax(axis):g} {bands.unit or '(unit unknown)'}"
