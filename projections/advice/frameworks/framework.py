"""What a framework of management chooses. It is data, and adds no code to the engine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from yearclass.projections.advice.limits.control_rule import ControlRule

# What ICES alone says, and what every other framework says in its place.
PLAIN_WORDS = {
    "not precautionary": "over the risk limit",
    "precautionary": "within the risk limit",
    "Prob1": "the mean yearly risk",
    "Prob3": "the highest yearly risk",
    "Prob3, the highest": "highest",
    " (Prob1)": "",
    " (Prob2)": "",
    " (Prob3)": "",
    "EqSim's assumptions": "simpler assumptions",
    "give Blim": "give blim",  # the setting has that name under every framework
    "advice year": "first management year",
    "advice error": "estimation error",
}


@dataclass(frozen=True, kw_only=True)
class Framework:
    """The points, the default rules, the catch table and the words of one way to give advice.

    - `points` are those that a stock is judged against, from the lowest SSB up and then F. Each
      label has a name as a rule would write it: "blim", "0.8*bmsy" or "f40%".
    - `rules` are [[rules]] tables, for a study that has none.
    - `table` is the catch table that leads. The others that the data allow are still written.
    - `words` lead from ICES's words, in which results are written, to those of its reports.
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
    words: Mapping[str, str] = field(default_factory=dict)
    trigger_share: float | None = None
    rebuilds_to: tuple[str, float] = ("btrigger", 0.5)
    tier: ControlRule | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)

    def defaults_in(self, table: str) -> dict[str, Any]:
        """The defaults of one table of a study; "" is the top level."""
        keys = {key.rpartition(".")[::2]: x for key, x in self.defaults.items()}
        return {name: x for (where, name), x in keys.items() if where == table}
