"""`FitSummary`: the solver's account of a fit, as a result keeps it."""

from dataclasses import dataclass

# A wider relative gap says only that the lower bound is weak, as it is when the cost is nearly 0.
_WIDEST_USEFUL_GAP = 0.5


@dataclass(frozen=True, kw_only=True)
class FitSummary:
    """What the solver did, and what its automatic settings chose. `describe` words it.

    Attributes
    ----------
    objective, lam, density : float
        The objective, its lambda (which can be infinite) and the share of non-zeros allowed.
    n_sweeps : int
        Sweeps of the last descent, those between its rounds of swaps included.
    converged : bool
        False if that descent stopped at its limit of sweeps.
    start : str
        The start that won the race.
    n_swaps : int
        Moves that the local search accepted: `n_entry_swaps` plus `n_relocations`.
    mip_gap : float or None
        The MIP's relative gap; None if it did not run. It is 1 whenever the lower bound is 0,
        however good the support, so show `describe_mip` to a reader.
    stages : tuple of str
        What ran, out of "race", "mip" (Algorithm 2), "relocation", "exact" or "proximal"
        (Algorithm 1), and "swaps" (Algorithm 3). Empty in a result saved by version 0.1.
    n_relocations : int
        Whole archetypes that the local search moved.
    mip_problem : str or None
        The problem that the MIP's bounds hold for, as in `MipResult.problem`.
    mip_rows : int or None
        How many rows that problem was made from.
    mip_lower_bound, mip_upper_bound : float or None
        No support of that problem costs less than the first; the one found costs the second.
    mip_loss : float or None
        The upper bound as a share of the spectra's sum of squares: what the zeros take away.
    """

    objective: float
    lam: float
    density: float
    n_sweeps: int
    converged: bool
    start: str
    n_swaps: int = 0
    mip_gap: float | None = None
    stages: tuple[str, ...] = ()
    n_relocations: int = 0
    mip_problem: str | None = None
    mip_rows: int | None = None
    mip_lower_bound: float | None = None
    mip_upper_bound: float | None = None
    mip_loss: float | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "stages", tuple(self.stages))  # JSON gives a list

    @property
    def n_entry_swaps(self) -> int:
        """Entries that Algorithm 3 swapped into the support."""
        return self.n_swaps - self.n_relocations

    def describe(self) -> str:
        """Return one plain line that says which stages ran.

        Examples
        --------
        >>> FitSummary(
        ...     objective=2.5, lam=1.0, density=1.0, n_sweeps=9, converged=True, start="given",
        ...     stages=("exact",),
        ... ).describe()
        'Exact block descent (9 sweeps). The spectra are dense, so no MIP and no swap was needed.'
        """
        sweeps = _count(self.n_sweeps, "sweep") + ("" if self.converged else ", not converged")
        moved = _count(self.n_relocations, "archetype")
        wording = {
            "race": f"race of starts (won by {'the MIP' if self.start == 'mip' else self.start})",
            "mip": f"MIP start (Algorithm 2; {self.describe_mip()})",
            "relocation": f"{moved} moved" if self.n_relocations else "",
            "exact": f"exact block descent ({sweeps})",
            "proximal": f"proximal descent (Algorithm 1; {sweeps})",
            "swaps": f"local search (Algorithm 3; {_count(self.n_entry_swaps, 'swap')})",
        }
        parts = [wording[stage] for stage in self.stages if wording.get(stage)]
        if not parts:  # saved before the stages were recorded
            parts = [wording["mip"]] * (self.mip_gap is not None) + [f"descent ({sweeps})"]
            parts += [f"local search ({_count(self.n_swaps, 'move')})"] * (self.n_swaps > 0)
        line = ", then ".join(parts)
        line = f"{line[0].upper()}{line[1:]}."
        if self.density == 1 and self.mip_gap is None:
            line += " The spectra are dense, so no MIP and no swap was needed."
        return line

    def describe_mip(self) -> str:
        """Return what the MIP's bounds say, with the problem and the rows that they hold for."""
        if self.mip_gap is None:
            return "not run"
        if self.mip_gap <= _WIDEST_USEFUL_GAP:
            finding = f"gap {_percent(self.mip_gap)}"
        elif self.mip_loss is not None:
            finding = f"zeros cost {_percent(self.mip_loss)} of the spectra's sum of squares"
        else:
            finding = "no useful bound"
        if self.mip_problem is None or self.mip_rows is None:
            return finding
        return f"{finding} in the {self.mip_problem} problem on {_count(self.mip_rows, 'row')}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _percent(share: float) -> str:
    return "under 0.01%" if share < 1e-4 else f"{share:.2%}" if share < 0.01 else f"{share:.1%}"
