"""A conflict in the terms of the tool that built the model."""

from dataclasses import dataclass
from typing import Any

from insphere._formats.messages import printable

# The tool's own object, and the place within it: None for a scalar.
Member = tuple[Any, tuple[Any, ...] | None]

# More members of one kind than this fill a screen. The lists hold them all.
MOST_MEMBERS_SHOWN = 40
# A tool prints a constraint with its data, which can run to pages.
LONGEST_MEMBER = 100


# Compared by identity, since `==` between a tool's objects builds a constraint.
@dataclass(frozen=True, eq=False, repr=False)
class ModelConflict:
    """Constraints, and bounds on variables, that cannot all hold.

    Each list holds pairs of the tool's object and an index within it, which is None for a scalar.
    If `irreducible`, the rest can be met within the bounds once any one constraint is dropped.
    """

    constraints: list[Member]
    variables: list[Member]
    irreducible: bool

    def __str__(self) -> str:
        lines = ["These cannot all hold:"]
        for kind, members in ("constraint", self.constraints), ("bounds of", self.variables):
            lines += [f"  {kind} {label_of(*member)}" for member in members[:MOST_MEMBERS_SHOWN]]
            if len(members) > MOST_MEMBERS_SHOWN:
                lines.append(f"  and {len(members) - MOST_MEMBERS_SHOWN:,} more")
        if not self.irreducible:
            lines.append("Some of them may not be needed.")
        return "\n".join(lines)

    __repr__ = __str__


def label_of(member: Any, index: tuple[Any, ...] | None = None) -> str:
    """Its name, or else its formula, on one line."""
    name = getattr(member, "label", None) or getattr(member, "name", None) or member
    text = printable(" ".join(str(name() if callable(name) else name).split()))
    if len(text) > LONGEST_MEMBER:
        text = f"{text[: LONGEST_MEMBER // 2]} ... {text[-LONGEST_MEMBER // 2 :]}"
    return text if index is None else f"{text} at [{', '.join(map(str, index))}]"
