"""The conventional rule's runs of a timeline: as the scenario sets it, and on another run's terms."""

from collections.abc import Sequence

import numpy as np

from shipgrid.agents.agent import Agent
from shipgrid.arrays import Floats
from shipgrid.plant.service import TOLERANCE_KW
from shipgrid.run.account import Account
from shipgrid.scenarios.timeline import Timeline
from shipgrid.strategies.common.conventional import Thresholds
from shipgrid.strategies.pms import baseline_voyage


class Baselines:
    def __init__(self, timeline: Timeline, agents: Sequence[Agent]) -> None:
        self.timeline, self.agents = timeline, agents
        self.thresholds = Thresholds(**dict(timeline.scenario.pms))
        self.as_set = self._sail(self.thresholds, None)

    def same_load(self, account: Account) -> Account:
        """With flexible loads turned down as in that run."""
        alike = np.allclose(account.given_up_kw, self.as_set.given_up_kw, rtol=0, atol=TOLERANCE_KW)
        return self.as_set if alike else self._sail(self.thresholds, account.given_up_kw)

    def same_headroom(self, account: Account) -> Account:
        """With that load too, and starting another set only at `max_load`."""
        thresholds = self.thresholds._replace(start_above=self.timeline.plant.max_load)
        return self._sail(thresholds, account.given_up_kw)

    def _sail(self, thresholds: Thresholds, given_up_kw: Floats | None) -> Account:
        voyage = baseline_voyage(self.timeline, thresholds, given_up_kw)
        return Account.of(voyage, self.timeline, self.agents, conventional=True)
