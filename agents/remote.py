"""The agents' blocks, as the P-ADMM loop sees them."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from shipgrid.agents.agent_pool import AgentPool
from shipgrid.agents.messages import Begin, Lost, Step
from shipgrid.padmm.block import Move, Pull, part, stack
from shipgrid.padmm.start_point import Begun, Box


class RemoteBlocks:
    """One message an agent a round, and none to an agent that can no longer move.

    It remembers where each block last stood, so an agent that was restarted takes the solve up exactly there.
    """

    def __init__(self, pool: AgentPool, boxes: Sequence[Box]) -> None:
        self.pool, self._steps_taken = pool, 0
        self._rows = [slice(*ends) for ends in pairwise([0, *accumulate(len(box.x) for box in boxes)])]
        replies = pool.ask({agent: Begin(box) for agent, box in enumerate(boxes) if agent not in pool.faults.absent})
        self.begun: list[Begun] = [replies.get(agent) or _held(box) for agent, box in enumerate(boxes)]
        self._moves = [begun.move for begun in self.begun]
        self._boxes = [begun.box for begun in self.begun]
        self._columns = np.arange(boxes[0].x.shape[1])
        self._movable = np.array([(box.lower < box.upper).any(axis=0) for box in self._boxes])

    def step(self, pull: Pull) -> Move:
        self.pool.suffer_crashes()
        moves, columns = self._moves, self._columns
        if pull.keep is not None:
            self._columns = columns[pull.keep]
        movers = np.flatnonzero(self._movable[:, self._columns].any(axis=1)).tolist()
        letters = {agent: Step(self._steps_taken + 1, part(pull, self._rows[agent])) for agent in movers}
        replies = self.pool.ask(letters)
        while lost := [agent for agent in movers if replies[agent] is Lost.SOLVE]:
            boxes = {
                agent: Box(moves[agent].x, *(side[:, columns] for side in self._boxes[agent][1:])) for agent in lost
            }
            self.pool.ask({agent: Begin(box, self._steps_taken) for agent, box in boxes.items()})
            replies |= self.pool.ask({agent: letters[agent] for agent in lost})
        self._steps_taken += 1
        self._moves = [replies.get(agent) or _kept(move, pull) for agent, move in enumerate(moves)]
        return stack(self._moves)


def _held(box: Box) -> Begun:
    """An absent agent's block stays where it is."""
    nothing = np.zeros_like(box.x)
    return Begun(Move(box.x, nothing[0], nothing, nothing), box._replace(lower=box.x, upper=box.x))


def _kept(move: Move, pull: Pull) -> Move:
    return move if pull.keep is None else Move(*(values[..., pull.keep] for values in move))
