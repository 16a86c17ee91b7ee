"""player_node: plays a data set, a video, a bag or the rendered drive."""

from __future__ import annotations

import re
import time
from collections import deque

from .. import msg
from ..datasets.opening import DEMO, open_sequence
from ..datasets.options import flag
from ..datasets.sequence import Frame, Sequence
from ..messages.images import stamp_ns
from .base import TICK, ReportingNode, spin
from .inputs import Input
from .player_outputs import PlayerOutputs
from .settings import Setting

# Frames on their way: more than a node holds back while it tells a loop from a late frame.
WINDOW = 4
SETTLING_TIME = 0.5  # seconds for the other topics to connect, once the first has a listener
_MANY = 2**31 - 1

DATA_SETTINGS = (
    Setting("sequence", "", "Which sequence of a KITTI data set."),
    Setting("camera_file", "", "A calibration, used instead of the data's own."),
    Setting("camera_name", "", "Which of several cameras, as in cam1 or image_2."),
    Setting("topic", "", "A bag's images, features or matches. Empty: the only such topic."),
    Setting("camera_info_topic", "", "A bag's calibration. Empty: the one beside `topic`."),
    Setting("ground_truth", "", "A trajectory file, a topic, tf[:WORLD[:BODY]] or none."),
    Setting("camera_pose", "", "The optical frame in the frame that the ground truth follows."),
    Setting("speed_topic", "", "A bag's wheel odometry or twist, or auto."),
    Setting("frame_rate", 0.0, "Hz, for stamping images or a video. 0: their own.", (0, 1e6)),
    Setting("start", 0, "The first frame, counted from 0.", (0, _MANY)),
    Setting("max_frames", 0, "Stop after this many frames. 0: play all.", (0, _MANY)),
    Setting("step", 1, "Take every N-th frame.", (1, _MANY)),
    Setting("skip_damaged", False, "Leave out frames that cannot be decoded, rather than stop."),
)
# The parameters whose names differ from those of `open_sequence`'s options.
OPTION_NAMES = {"camera_file": "camera", "frame_rate": "rate"}

SETTINGS = (
    Setting("dataset", DEMO, f"A folder, video or bag; `{DEMO}` is the rendered drive."),
    *DATA_SETTINGS,
    Setting("rate", 1.0, "Times real time. 0: as fast as possible.", (0, 1000), tunable=True),
    Setting("loop", False, "Start again at the end, with the same stamps.", tunable=True),
    Setting("publish_clock", True, "Publish each frame's stamp on /clock."),
    Setting("wait_for_subscriber", True, "Hold the first frame until someone listens."),
    Setting(
        "answer_timeout",
        20.0,
        "With `lossless`: seconds to wait for a relative_pose before playing on.",
        limits=(0.1, 3600),
        tunable=True,
    ),
)


class PlayerNode(ReportingNode):
    def __init__(self) -> None:
        super().__init__("player_node", SETTINGS)
        try:
            self._sequence = self._open()
            self._frames = iter(self._sequence)
            self._next: Frame | None = next(self._frames)
        except ValueError as error:
            raise ValueError(_naming_parameters(str(error))) from None
        self._outputs = PlayerOutputs(self, self._sequence)
        self._due = 0.0  # on the monotonic clock
        self._is_started = not self.settings["wait_for_subscriber"]
        self._unanswered: deque[int] = deque()
        self._answered_at = time.monotonic()
        self._is_held = False
        if self.settings["lossless"]:
            self._answers = Input(
                self, msg.RelativePose, "relative_pose", self._on_answer, depth=20
            )
        self._timer = self.create_timer(TICK, self._play, clock=self.steady_clock)
        self.health.values |= {"state": "waiting", "synthetic": self._sequence.synthetic}
        for note in self._sequence.notes:
            self.get_logger().info(_naming_parameters(note))

    def _open(self) -> Sequence:
        options = {
            OPTION_NAMES.get(setting.name, setting.name): self.settings[setting.name]
            for setting in DATA_SETTINGS
            if self.settings[setting.name] != setting.default
        }
        return open_sequence(self.settings["dataset"] or DEMO, **options)

    def _play(self) -> None:
        if not self._is_started and self._outputs.has_subscriber():
            self._is_started, self._due = True, time.monotonic() + SETTLING_TIME
        if self._next is None and self.health.values["state"] != "playing":
            self._wake_in(TICK)
            return
        self._is_held = not self._is_started or self._awaits_answers()
        if not self._is_held and time.monotonic() >= self._due:
            try:
                self._step()
            except (ValueError, OSError) as error:
                self._next = None
                self.health.values["state"] = "failed"
                self.health.error("data", _naming_parameters(f"playback stopped: {error}"))
        self._wake_in(TICK if self._is_held else self._due - time.monotonic())

    def _step(self) -> None:
        frame = self._next
        if frame is None:
            self._end()
            return
        started = time.monotonic()
        self._outputs.publish(frame)
        self.health.counts["published"] += 1
        self.health.values["state"] = "playing"
        if self.settings["lossless"]:
            self._answered_at = self._answered_at if self._unanswered else started
            self._unanswered.append(frame.stamp_ns)
        self._next = next(self._frames, None)
        rate = self.settings["rate"]
        gap = (self._next.stamp_ns - frame.stamp_ns) * 1e-9 if self._next else TICK
        interval = gap / rate if rate else 0.0
        # After a delay the schedule moves, so that no burst of frames follows.
        self._due = (self._due if started - self._due < interval / 2 else started) + interval

    def _end(self) -> None:
        if self.settings["loop"]:
            self._frames = iter(self._sequence)
            self._next = next(self._frames)
            return
        self.health.values["state"] = "finished"
        self.health.report_soon()
        self.get_logger().info(f"Finished after {self.health.counts['published']} frames.")

    def _awaits_answers(self) -> bool:
        if len(self._unanswered) < (WINDOW if self._next else 1):
            return False
        if not self.count_publishers(self._answers.name):
            self._answered_at = time.monotonic()
            self.health.values["waiting_for"] = self._answers.name
            return True
        self.health.values.pop("waiting_for", None)
        if time.monotonic() - self._answered_at < self.settings["answer_timeout"]:
            return True
        text = f"{self._answers.name}: no answer to the last frames; playing on"
        self.health.event("unanswered", text, len(self._unanswered))
        self._unanswered.clear()
        return False

    def _on_answer(self, message: msg.RelativePose) -> None:
        self.health.counts["received"] += 1
        stamp = stamp_ns(message.header.stamp)
        if stamp in self._unanswered:
            self._answered_at = time.monotonic()
            while self._unanswered.popleft() != stamp:
                pass
            if self._is_held:
                self._wake_in(0)

    def _wake_in(self, seconds: float) -> None:
        self._timer.timer_period_ns = int(1e9 * min(max(seconds, 1e-4), TICK))
        self._timer.reset()


def _naming_parameters(text: str) -> str:
    """The readers' hints name the command line's flags, and `--rate` is not our `rate`."""
    for setting in DATA_SETTINGS:
        option = flag(OPTION_NAMES.get(setting.name, setting.name))
        text = re.sub(rf"(?<![^ (]){option}(?![\w./-])", f"parameter {setting.name}", text)
    return text


def main() -> None:
    spin(PlayerNode)


if __name__ == "__main__":
    main()
