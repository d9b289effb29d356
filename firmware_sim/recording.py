"""A recorded time series, played back by holding each value until the next."""

import bisect
from datetime import UTC, datetime
from pathlib import Path

from firmware_sim.scenario import ScenarioError


def _seconds(text: str) -> float:
    """Seconds as a number, ISO 8601, or day.month.year with a time."""
    if text[2:3] == text[5:6] == ".":
        text = f"{text[6:10]}-{text[3:5]}-{text[:2]}{text[10:]}"
    try:
        return float(text)
    except ValueError:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


class Recording:
    def __init__(self, path: Path, column: int) -> None:
        try:
            lines = path.read_text("utf-8-sig", errors="replace").splitlines()
        except OSError as error:
            raise ScenarioError(f"cannot read {path}: {error.strerror}") from None
        rows = []
        for number, line in enumerate(lines, 1):
            cells = line.split(next((mark for mark in ";\t" if mark in line), ","))
            try:
                rows.append(
                    (_seconds(cells[0].strip()), float(cells[column - 1].replace(",", ".")))
                )
            except (ValueError, IndexError):
                if number > 1 and line.strip():  # the first line may be a header
                    raise ScenarioError(
                        f"{path}:{number}: expected a time, and a number in column {column}"
                    ) from None
        if not rows:
            raise ScenarioError(f"{path}: there are no rows of a time and a number")
        self.times_s, self._values = zip(*sorted(rows), strict=True)

    def at(self, time_s: float) -> float:
        return float(self._values[max(bisect.bisect_right(self.times_s, time_s) - 1, 0)])
