"""player_node: plays a data set, a video, a bag or the rendered drive."""

from __future__ import annotations

import math
import time
from functools import partial
from typing import Any

from std_msgs.msg import Bool

from .. import msg
from ..datasets.opening import DEMO, open_sequence
from ..datasets.options import IMU_OPTIONS
from ..datasets.sequence import Frame, Sequence
from ..messages.stamps import stamp_ns
from ..odometry import SCALE_SOURCES
from .inputs.calibration import CAMERA, given_camera
from .inputs.imu import IMU_SETTINGS, calibration_files
from .inputs.topic import Input
from .player.answers import START_TIME, Answers
from .player.outputs import PlayerOutputs
from .player.recorder import RunRecorder
from .runtime.base import TICK, ReportingNode, spin
from .runtime.settings import Setting, naming_parameters

# Frames on their way: more than a node holds back while it tells a loop from a late frame.
POSE_WINDOW = 4
ODOMETRY_WINDOW = 8  # fewer than any queue on the way holds
PROGRESS_PERIOD = 2.0  # seconds
SETTLING_TIME = 0.5  # seconds for the other topics to connect, once the first has a listener
MAP_TIMEOUT = 50.0  # seconds for the last corrections, and for saving the map
_MANY = 2**31 - 1

DATA_SETTINGS = (
    Setting("sequence", "", "Which sequence of a KITTI data set."),
    Setting("camera_file", "", "A calibration, used instead of the data's own."),
    CAMERA,
    Setting("rescale_calibration", False, "The calibration is for the same view at another size."),
    Setting("camera_name", "", "Which of several cameras, as in cam1 or image_2."),
    Setting("topic", "", "A bag's images, features, tracks or matches. Empty: the only one."),
    Setting("camera_info_topic", "", "A bag's calibration. Empty: the one beside `topic`."),
    Setting("ground_truth", "", "A trajectory file, a topic, tf[:WORLD[:BODY]] or none."),
    Setting("camera_pose", "", "The optical frame in the frame that the ground truth follows."),
    Setting("speed_topic", "", "A bag's wheel odometry or twist, or auto."),
    Setting("scale", "none", "depth and stereo play those images too.", choices=SCALE_SOURCES),
    Setting("depth_topic", "", "A bag's depth images. Empty: those registered to `topic`."),
    Setting("depth_factor", 0.0, "Units of the depth in a metre. 0: the data's own.", (0, 1e9)),
    Setting("right_topic", "", "A bag's right images. Empty: the partner of `topic`."),
    Setting("right_camera", "", "The right camera's calibration, used instead of the data's own."),
    Setting("baseline", 0.0, "Metres between the two cameras. 0: the data's own.", (0, 10)),
    *IMU_SETTINGS,
    Setting("imu_topic", "", "A bag's IMU. Empty: the only one."),
    Setting("gyro_topic", "", "A bag's gyroscope, where it has a topic of its own."),
    Setting("accel_topic", "", "Its accelerometer, likewise."),
    Setting("imu_file", "", "A CSV file of IMU samples, used instead of the data's own."),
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
    Setting("summary", False, "Log the progress, and print a summary of the nodes' results."),
    Setting("out", "", "A folder for the trajectory and report.html; implies `summary`."),
    Setting("exit_when_done", False, "End after the last frame, with code 2 if the run failed."),
    Setting("publish_clock", True, "Publish each frame's stamp on /clock."),
    Setting("wait_for_subscriber", True, "Hold the first frame until someone listens."),
    Setting(
        "answer_timeout",
        20.0,
        "Seconds to wait for the nodes' answer to a frame, before playing on.",
        limits=(0.1, 3600),
        tunable=True,
    ),
)


class PlayerNode(ReportingNode):
    def __init__(self) -> None:
        super().__init__("player_node", SETTINGS)
        self._playing = self.output(Bool, "playing", depth=1, latched=True)
        self._set_state("waiting")
        try:
            self._sequence = self._open()
            self._frames = iter(self._sequence)
            self._next: Frame | None = next(self._frames)
        except ValueError as error:
            raise ValueError(_naming_parameters(str(error))) from None
        self._outputs = PlayerOutputs(self, self._sequence)
        self._is_started = not self.settings["wait_for_subscriber"]
        self._is_held = False
        self._awaited: tuple[list[str], float] = [], 0.0  # topics, and since when
        self._ended_at: float | None = None
        self._failure: str | None = None
        self._due = self.wake_at = 0.0  # on the monotonic clock
        self._progress = math.inf, 0  # when it was last logged, and the frames until then
        self._recorder: RunRecorder | None = None
        self._answers: dict[str, Answers] = {}
        self._hear_answers()
        self.health.values["synthetic"] = self._sequence.synthetic
        for note in self._sequence.notes:
            self.log.info(_naming_parameters(note))

    def wake(self) -> None:
        if not self._is_started:
            self._await_subscribers()
        is_at_end = self._next is None
        holds = [answers.holds_back(is_at_end) for answers in self._answers.values()]
        if is_at_end and self._recorder and time.monotonic() < self._due + START_TIME:
            holds.append(self._recorder.awaits_parameters)
        self._is_held = not self._is_started or any(holds)
        if self._is_started:
            absent = [topic for topic, one in self._answers.items() if one.lacks_publisher]
            self._wait_for("publisher", [*map(self.resolve_topic_name, absent)])
        if self._recorder and not self._recorder.pairs and self.health.counts["unanswered"]:
            self._next, self._failure = None, "the nodes give no result; their diagnostics say why"
        if not self._is_held and time.monotonic() >= self._due:
            try:
                self._end() if self._next is None else self._play(self._next)
            except (ValueError, OSError) as error:
                self._next = None
                self._failure = _naming_parameters(f"playback stopped: {error}")
        self.wake_at = time.monotonic() + TICK if self._is_held else self._due

    def finish(self, stopped_by: str | None) -> None:
        recorder = self._recorder
        if recorder is not None and recorder.pairs and not recorder.has_finished:
            try:
                print(recorder.finish(stopped_by), flush=True)
            except OSError as error:
                self._failure = f"the results cannot be written: {error}"

    def _await_subscribers(self) -> None:
        unheard = self._outputs.unheard()
        waited = self._wait_for("subscriber", unheard)
        if unheard:
            if waited < self.settings["answer_timeout"] or not self._outputs.has_subscriber():
                return
            self.log.warning(f"playing on with no subscriber to {', '.join(unheard)}")
        self._is_started, self._due = True, time.monotonic() + SETTLING_TIME

    def _wait_for(self, role: str, topics: list[str]) -> float:
        """Names what is missing once it is overdue. Returns the seconds for which it has been."""
        if topics != self._awaited[0]:
            self._awaited = topics, time.monotonic()
        waited = time.monotonic() - self._awaited[1]
        self.health.values.pop("waiting_for", None)
        if topics:
            self.health.values["waiting_for"] = ", ".join(topics)
        if topics and waited >= min(self.settings["answer_timeout"], START_TIME):
            self.health.warn("waiting", f"waiting for a {role} on {', '.join(topics)}")
        else:
            self.health.clear("waiting")
        return waited

    def _open(self) -> Sequence:
        options = {
            OPTION_NAMES.get(setting.name, setting.name): self.settings[setting.name]
            for setting in DATA_SETTINGS
            if self.settings[setting.name] != setting.default
            and (self.settings["imu"] or setting.name not in IMU_OPTIONS)
        }
        if "imu_calibration" in options:
            options["imu_calibration"] = calibration_files(options["imu_calibration"])
        return open_sequence(
            self.settings["dataset"] or DEMO, **options | {"camera": given_camera(self)}
        )

    def _hear_answers(self) -> None:
        is_lossless = self.settings["lossless"]
        if self.settings["summary"] or self.settings["out"]:
            self._recorder = RunRecorder(self, self._sequence, partial(self._answer, "tracking"))
        elif not is_lossless:
            return
        for kind, topic, window, is_required in (
            (msg.RelativePose, "relative_pose", POSE_WINDOW, True),
            (msg.Tracking, "tracking", ODOMETRY_WINDOW, self._recorder is not None),
        ):
            source = Input(self, kind, topic, partial(self._on_answer, topic), depth=20)
            limit = window if is_lossless else math.inf
            self._answers[topic] = Answers(self, source, limit, is_required)

    def _on_answer(self, topic: str, message: Any) -> None:
        is_pose = topic == "relative_pose"
        self.health.counts["received"] += is_pose
        if is_pose or self._recorder is None:
            self._answer(topic, stamp_ns(message.header.stamp))
        if self._recorder is not None:
            self._recorder.add(topic, message)

    def _answer(self, topic: str, stamp: int) -> None:
        self._answers[topic].answer(stamp)
        if self._is_held:
            self.wake_at = 0.0

    def _play(self, frame: Frame) -> None:
        started = time.monotonic()
        if self.health.values["state"] != "playing":
            self._set_state("playing")
            self._progress = started, 0
        try:  # read first: a camera would not take a core from the nodes while they work
            self._next = next(self._frames, None)
        finally:
            self._publish(frame, started)
        rate = self.settings["rate"]
        gap = (self._next.stamp_ns - frame.stamp_ns) * 1e-9 if self._next else TICK
        interval = gap / rate if rate else 0.0
        # After a delay the schedule moves, so that no burst of frames follows.
        self._due = (self._due if started - self._due < interval / 2 else started) + interval

    def _publish(self, frame: Frame, started: float) -> None:
        self._outputs.publish(frame)
        self.health.counts["published"] += 1
        for answers in self._answers.values():
            answers.expect(frame.stamp_ns)
        if self._recorder is not None:
            self._recorder.add_frame(frame)
            if not self._recorder.has_finished:
                self._log_progress(started)

    def _log_progress(self, now: float) -> None:
        (logged_at, before), played = self._progress, self.health.counts["published"]
        if now > logged_at + PROGRESS_PERIOD:
            self._progress, total = (now, played), self._sequence.frame_count
            place = f"{played} of {total} ({played / total:.0%})" if total else played
            rate = (played - before) / (now - logged_at)
            self.log.info(f"Frame {place}, {rate:.1f} a second")

    def _end(self) -> None:
        if self.settings["loop"] and not self._failure:
            self.finish(None)
            self._frames = iter(self._sequence)
            self._next = next(self._frames)
            return
        if self._ended_at is None:
            self._ended_at = time.monotonic()
            self._playing.publish(Bool(data=False))  # ahead of the report, which takes seconds
        if self._recorder is not None and self._recorder.awaits_map:
            if time.monotonic() < self._ended_at + MAP_TIMEOUT:
                self._is_held = True
                return
            self.log.warning("the corrected path has not come, and is left out")
        self.finish(self._failure)
        if self._recorder is not None:
            no_pose = not self._recorder.pairs and f"{self._sequence.name} gave no pose"
            self._failure = self._failure or no_pose or self._recorder.map_error
        if self._failure:
            self.health.error("data", self._failure)
        else:
            hint = "" if self.settings["exit_when_done"] else " Ctrl-C ends the nodes."
            self.log.info(f"Finished after {self.health.counts['published']} frames.{hint}")
        self._set_state("failed" if self._failure else "finished")
        self._due = math.inf
        if self.settings["exit_when_done"]:
            self.exit_code = 2 if self._failure else 0

    def _set_state(self, state: str) -> None:
        self.health.values["state"] = state
        self.health.report_soon()
        self._playing.publish(Bool(data=state == "playing"))


def _naming_parameters(text: str) -> str:
    """The command line's `--rate` is not our `rate`."""
    names = [setting.name for setting in DATA_SETTINGS if setting.name != "camera_file"]
    return naming_parameters(text, {OPTION_NAMES.get(name, name): name for name in names})


def main() -> None:
    spin(PlayerNode)


if __name__ == "__main__":
    main()
