"""The one training loop: steps, validation, logs and checkpoints, for any network.

A stage's loss seeds its random choices by the step. So a checkpoint needs no generator states.
"""

from __future__ import annotations

import logging
import math
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass

import torch
from torch.utils.tensorboard import SummaryWriter
from tqdm import tqdm

from .checkpoint import FINISHED, Checkpoint, optimizer_tensors, restore_optimizer, snapshot
from .config import Stage
from .run_folder import RunFolder
from .workers import Workers

Scores = dict[str, float]

_CHECKPOINT_SECONDS = 30.0
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Objective:
    """What one stage minimises. `loss(model, step)` is that of this process's part of the batch.

    With `validate`, the stage ends on the weights whose scores had the most `merit`.
    """

    settings: Stage
    steps: int
    loss: Callable[[torch.nn.Module, int], torch.Tensor]
    validate: Callable[[], Scores] | None = None
    merit: Callable[[Scores], float] = lambda scores: 0.0
    validations: int = 8


@dataclass
class Loop:
    """Advances `state`. Only the leader among the `workers` writes to the `folder`."""

    network: torch.nn.Module
    state: Checkpoint
    workers: Workers
    folder: RunFolder

    def run(self, stages: Sequence[Objective]) -> None:
        """Leaves the best weights of the last stage in `network`."""
        state = self.state
        self.network.load_state_dict(state.network)
        self._earlier_steps = sum(stage.steps for stage in stages[: state.stage - 1])
        done = self._earlier_steps + state.step
        self._board = None
        if self.workers.is_leader:  # hides what an interrupted run logged after its checkpoint
            self._board = SummaryWriter(str(self.folder.logs), purge_step=done + 1 if done else 0)
        with self._board or nullcontext():
            for stage in stages[state.stage - 1 :]:
                if stage.steps:
                    self._run_stage(stage)
                self._earlier_steps += stage.steps
                state.stage = state.stage + 1 if state.stage < len(stages) else FINISHED
                state.step = 0
                self._save(None)

    def _run_stage(self, stage: Objective) -> None:
        state = self.state
        model = self.workers.synchronised(self.network).train()
        optimizer = torch.optim.AdamW(
            self.network.parameters(), weight_decay=stage.settings.weight_decay, fused=True
        )
        restore_optimizer(optimizer, state.optimizer)
        if state.step == 0:
            state.best_scores, state.best_network = {}, {}
            self._validate(stage)  # a stage that only does harm then changes nothing
        interval, saved_at = math.ceil(stage.steps / stage.validations), time.monotonic()
        with tqdm(
            desc=f"stage {state.stage}",
            total=stage.steps,
            initial=state.step,
            unit="step",
            disable=not self.workers.is_leader,
            mininterval=0.2 if sys.stderr.isatty() else 15,
        ) as bar:
            while state.step < stage.steps:
                loss = self._step(stage, model, optimizer)
                state.step += 1
                self._record("loss", loss)
                bar.set_postfix_str(f"loss {loss:.4f}", refresh=False)
                bar.update()
                validate = state.step % interval == 0 or state.step == stage.steps
                if validate:
                    with tqdm.external_write_mode(sys.stderr):
                        self._validate(stage)
                if validate or time.monotonic() - saved_at > _CHECKPOINT_SECONDS:
                    self._save(optimizer)
                    saved_at = time.monotonic()
        if state.best_network:
            _log.info("stage %d: keeping the weights of step %d", state.stage, state.best_step)
            self.network.load_state_dict(state.best_network)

    def _step(
        self, stage: Objective, model: torch.nn.Module, optimizer: torch.optim.Optimizer
    ) -> float:
        state = self.state
        for group in optimizer.param_groups:
            group["lr"] = stage.settings.learning_rate_at(state.step, stage.steps)
        optimizer.zero_grad()
        loss = stage.loss(model, state.step)
        loss.backward()
        limit = stage.settings.max_gradient_norm or math.inf
        norm = torch.nn.utils.clip_grad_norm_(self.network.parameters(), limit, foreach=True)
        if not norm.isfinite():
            raise ValueError(
                f"training diverged at step {state.step} of stage {state.stage}; "
                "lower its learning_rate and pass --restart"
            )
        optimizer.step()
        return self.workers.mean(loss)

    def _validate(self, stage: Objective) -> None:
        if stage.validate is None:
            return
        state, scores = self.state, stage.validate()
        for name, value in scores.items():
            self._record(f"validation_{name}", value)
        _log.info("stage %d, step %d: %s", state.stage, state.step, describe(scores))
        if not state.best_scores or stage.merit(scores) > stage.merit(state.best_scores):
            state.best_scores, state.best_step = scores, state.step
            state.best_network = snapshot(self.network.state_dict())

    def _save(self, optimizer: torch.optim.Optimizer | None) -> None:
        self.state.optimizer = optimizer_tensors(optimizer) if optimizer else {}
        self.state.network = self.network.state_dict()
        if self._board is not None:
            self._board.flush()
            self.folder.save(self.state)

    def _record(self, name: str, value: float) -> None:
        if self._board is not None:
            step = self._earlier_steps + self.state.step
            self._board.add_scalar(f"stage_{self.state.stage}/{name}", value, step)


def describe(scores: Scores) -> str:
    return ", ".join(f"{name.replace('_', ' ')} {value:.4f}" for name, value in scores.items())
