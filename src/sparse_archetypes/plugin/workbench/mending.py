"""What a result's warnings ask of the table: rows to add, to drop or to merge."""

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.plugin.workbench.draft import Archetype
from sparse_archetypes.plugin.workbench.sheet import Sheet


def add_unexplained(sheet: Sheet) -> int:
    """Give each material that the result misses a row, and return how many rows are new."""
    from sparse_archetypes.unmixing.learn.distinct import LEAST_ANGLE

    assert sheet.result is not None
    rows, n_before = sheet.draft.rows, len(sheet.draft.rows)
    for material in sheet.result.unexplained:
        spectrum = np.maximum(material.spectrum, 0)
        # After a run that was cancelled or failed, it is there already.
        if not any(np.array_equal(spectrum, row.spectrum, equal_nan=True) for row in rows):
            # The fit goes by shape, so it would let go of one that stands out by its brightness.
            is_faint = material.angle < 2 * LEAST_ANGLE
            sheet.draft.add(f"Archetype {len(rows) + 1}", spectrum, locked=is_faint)
    return len(rows) - n_before


def split_material(sheet: Sheet, warning: str) -> list[Archetype]:
    """Return the row of a material that a warning says is split, and then its spare row.

    The list is empty for any other warning, or if one of the two has been dropped.
    """
    # In a result that came merged, the warning's numbers are those of rows that are gone.
    is_as_fitted = sheet.fitted is not None and sheet.fitted.class_signal is None
    if not (isinstance(warning, Caution) and warning.kind == "spare" and is_as_fitted):
        return []
    by_index = {row.index: row for row in sheet.draft.rows}
    rows = [by_index[i] for i in warning.figures["archetypes"][::-1] if i in by_index]
    return rows if len(rows) == 2 else []


def rows_holding(sheet: Sheet, archetypes: list[Archetype]) -> list[Archetype]:
    """Return the rows of the table that some archetypes are, or are merged into."""
    holders = {member: row for row in sheet.groups for member in row.members}
    return list(dict.fromkeys(holders.get(archetype, archetype) for archetype in archetypes))
