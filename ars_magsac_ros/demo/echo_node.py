"""Answers each Matches with the last pose heard on `sample`: the bare transport, for `timing`."""

from __future__ import annotations

from .. import msg
from ..nodes.base import ReportingNode, spin
from ..nodes.inputs import Input


class EchoNode(ReportingNode):
    def __init__(self) -> None:
        super().__init__("echo_node", ())
        self._answer = msg.RelativePose()
        self._publisher = self.output(msg.RelativePose, "relative_pose")
        Input(self, msg.RelativePose, "sample", self._keep, depth=10)
        Input(self, msg.Matches, "matches", self._echo, depth=10)

    def _keep(self, message: msg.RelativePose) -> None:
        self._answer = message

    def _echo(self, message: msg.Matches) -> None:
        self._answer.header = message.header
        self._publisher.publish(self._answer)


def main() -> None:
    spin(EchoNode)
