"""``Inspections``, the public face of ``Records``."""

from dataclasses import dataclass

from nhppgp._records.records import Records


@dataclass(frozen=True, eq=False)
class Inspections:
    """What inspections of some units found. Made by ``read_inspections``.

    ``units`` holds the names in natural order. The length is the number of readings. Printing the
    records tells what was read, and what was skipped and why.
    """

    _records: Records

    @property
    def units(self) -> tuple[str, ...]:
        return self._records.units

    def __len__(self) -> int:
        return len(self._records.readings.row)

    def __repr__(self) -> str:
        notes = "; print it for the reader's notes" if self._records.notes else ""
        return f"<Inspections: {len(self)} readings of {len(self.units)} units{notes}>"

    def __str__(self) -> str:
        return self._records.summary()

    def problems(self) -> list[str]:
        """Every conflicting duplicate, level that falls and defect that vanishes, in row order."""
        return self._records.problems()


def records_of(inspections: Inspections) -> Records:
    """What lies behind the public object. This is the one way in."""
    if not isinstance(inspections, Inspections):
        raise ValueError("records must come from read_inspections")
    return inspections._records  # noqa: SLF001
