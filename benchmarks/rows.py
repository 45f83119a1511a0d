"""What a benchmark yields, and how its numbers are written."""

from collections.abc import Iterator
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Row:
    """One line of the page's table of that name. `numbers` keeps what the text has rounded."""

    table: str
    cells: dict[str, str]
    numbers: dict[str, float | list[float]] = field(default_factory=dict)


Rows = Iterator[Row]


def rounded(value: float) -> str:
    return f"{value:.0f}" if value >= 10 else f"{value:.1f}" if value >= 1 else f"{value:.2g}"


def seconds(value: float) -> str:
    return f"{rounded(value)} s"


def gigabytes(size: float) -> str:
    return f"{size / 1e9:.2f} GB"


def small(value: float) -> str:
    return f"{value:.1e}".replace("e-0", "e-")


def job_row(job: str, measured: str, check: str, accurate: bool, **raw: float) -> Row:
    return Row(
        "jobs", {"job": job, "measured": measured, "check": _judged(check, accurate)}, dict(raw)
    )


def race_row(
    job: str,
    ours: float,
    theirs: float,
    check: str,
    accurate: bool,
    stopped: bool = False,
    rival: str = "TeNPy",
) -> Row:
    """For the table named after the `rival`, whose time is a lower bound if it was `stopped`."""
    over = "> " * stopped
    cells = {"job": job, "tangentflow": seconds(ours), rival: over + seconds(theirs)}
    cells |= {"ratio": f"{over}{rounded(theirs / ours)}×", "check": _judged(check, accurate)}
    return Row(rival, cells, {"ours": ours, "theirs": theirs})


def profile_row(job: str, spent: dict[str, float]) -> Row:
    """The parts that take a twentieth of the time or more."""
    shares = {part: x / sum(spent.values()) for part, x in spent.items() if part != "other"}
    parts = sorted((part for part in shares if shares[part] >= 0.05), key=shares.__getitem__)
    text = ", ".join(f"{part} {shares[part]:.0%}" for part in reversed(parts))
    return Row("profile", {"job": job, "shares of its time": text}, dict(spent))


def _judged(check: str, accurate: bool) -> str:
    """A time counts for nothing if the result is wrong."""
    return check if accurate else f"**inaccurate:** {check}"
