"""What a framework of management chooses. It is data, and adds no code to the engine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from yearclass.projections.advice.limits.control_rule import ControlRule


@dataclass(frozen=True, kw_only=True)
class Framework:
    """The points, the default rules, the catch table and the words of one way to give advice.

    - `points` are those that a stock is judged against, from the lowest SSB up and then F. Each
      label has a name as a rule would write it: "blim", "0.8*bmsy" or "f40%".
    - `rules` are [[rules]] tables, for a study that has none.
    - `table` is the catch table that leads. The others that the data allow are still written.
    - `limit` is its word for Blim.
    - `trigger_share` makes Btrigger that share of BMSY, in a study that gives none.
    - `rebuilds_to` is its rebuilding target, by name, and the probability of reaching it.
    - `tier` is its own control rule for a table of limits, where it does not take the run's.
    - `defaults` are settings, by dotted key, for a study that names it and does not give them.
    """

    name: str
    title: str
    points: Mapping[str, str]
    rules: tuple[Mapping[str, Any], ...]
    table: Literal["scenarios", "limits", "decisions", "goals"]
    limit: str = "Blim"
    trigger_share: float | None = None
    rebuilds_to: tuple[str, float] = ("btrigger", 0.5)
    tier: ControlRule | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)

    def defaults_in(self, table: str) -> dict[str, Any]:
        """The defaults of one table of a study; "" is the top level."""
        keys = {key.rpartition(".")[::2]: x for key, x in self.defaults.items()}
        return {name: x for (where, name), x in keys.items() if where == table}
