"""What `satdwell.plan` and `satdwell.evaluate` return."""

from datetime import tzinfo
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from satdwell import inputs, outputs, visibility
from satdwell.model.errors import Caveats
from satdwell.model.interrupts import interrupts_deferred, tell_at_once
from satdwell.model.outcome import Run
from satdwell.model.scenario import Scenario


def local_view(scenario: Scenario, timezone: str | tzinfo | None) -> outputs.LocalView | None:
    if timezone is None:
        return None
    return outputs.LocalView(inputs.read_zone(timezone), partial(visibility.sun_elevation_deg, scenario))


class Result:
    """A plan that has passed the validator. Each table has the columns of its CSV file."""

    def __init__(self, run: Run, caveats: Caveats | None = None) -> None:
        self._run = run
        self._caveats = caveats or Caveats()

    @property
    def warnings(self) -> list[str]:
        """Those of the call that made it, whatever Python's filters did with them."""
        return self._caveats.warnings

    @property
    def notes(self) -> list[str]:
        """What the command prints about the limits of this answer."""
        return self._caveats.notes

    @property
    def value(self) -> float:
        """The profit that the plan earns."""
        return self._run.outcome.value

    @property
    def bound(self) -> float:
        """No plan earns more than this."""
        return self._run.outcome.bound

    @property
    def gap(self) -> float:
        """(bound - value) / bound."""
        return self._run.outcome.gap

    @property
    def optimal(self) -> bool:
        """Whether it is proven that no plan earns more."""
        return self._run.outcome.optimal

    @property
    def runtime_s(self) -> float:
        """The time spent planning, without the search for windows."""
        return self._run.outcome.runtime_s

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return outputs.summary_of(self._run)

    @cached_property
    def observations(self) -> pd.DataFrame:
        """The plan itself, as in plan.csv."""
        return outputs.observations_table(self._run)

    @cached_property
    def cycles(self) -> pd.DataFrame:
        """How each cycle fared, and why."""
        return outputs.cycles_table(self._run)

    @cached_property
    def patrols(self) -> pd.DataFrame:
        """Each patrol's longest wait and overdue time, beside the least that its windows allow."""
        return outputs.patrols_table(self._run)

    @cached_property
    def candidates(self) -> pd.DataFrame:
        """The chains that GCOTWA scored."""
        return outputs.candidates_table(self._run)

    @cached_property
    def downlinks(self) -> pd.DataFrame:
        """The booked contacts, with the data that each carries."""
        return outputs.downlinks_table(self._run)

    @cached_property
    def changes(self) -> pd.DataFrame:
        """Chains added, moved and dropped against the kept plan; empty without one."""
        return outputs.changes_table(self._run)

    @cached_property
    def booking_changes(self) -> pd.DataFrame:
        """Downlinks to add, to cancel and to retime against the kept plan; empty without one."""
        return outputs.booking_changes_table(self._run)

    @cached_property
    def request_status(self) -> pd.DataFrame:
        """What became of each cycle of each task, over the whole line of replans."""
        return outputs.requests_table(self._run)

    @cached_property
    def windows(self) -> pd.DataFrame:
        """Every target window and station contact."""
        return outputs.windows_table(self._run.scenario, self._run.windows)

    def write(
        self,
        folder: str | PathLike[str],
        *,
        report: bool = True,
        czml: bool = False,
        timezone: str | tzinfo | None = None,
    ) -> list[Path]:
        """Write the files of `satdwell plan`, and return their paths.

        Ctrl-C and SIGTERM take effect once the plan is written, and skip the report and the CZML.
        """
        track = partial(visibility.ground_track, self._run.scenario)
        view = local_view(self._run.scenario, timezone)
        with interrupts_deferred(partial(tell_at_once, "stopping: writing the plan first.")) as heard:
            return outputs.write_run(
                self._run, folder, track, report=report, czml=czml, view=view, hurried=lambda: bool(heard)
            )

    def __repr__(self) -> str:
        cycles = self._run.outcome.cycles
        served = sum(cycle.status == "served" for cycle in cycles)
        proof = "optimal" if self.optimal else f"bound {self.bound:.10g}"
        return (
            f"<Result {self._run.scenario.name!r}: {served} of {len(cycles)} cycles served, "
            f"value {self.value:.10g}, {proof}>"
        )
