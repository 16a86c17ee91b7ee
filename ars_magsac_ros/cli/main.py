"""The `ars-magsac` entry point.

A command NAME is the module `cli/NAME.py`, with `add_arguments(parser)` and `run(args) -> int`.
Only the chosen one is imported, so that no command waits for, or needs, another's libraries.
"""

from __future__ import annotations

import argparse
import importlib
import logging
import os
import signal
import sys
from collections.abc import Sequence

from .._program import missing_library

COMMANDS = {
    "demo": "run the ROS nodes on a rendered drive, or on your data",
    "pair": "estimate the geometry of two images",
    "run": "run visual odometry on a sequence or bag, offline, with a report",
    "evaluate": "compare settings over many recordings",
    "compare": "put results and other odometries' trajectories side by side",
    "export": "write a saved map as a COLMAP model or as PLY",
    "convert": "write a sequence as a rosbag2",
    "prepare": "turn posed images into a pair set",
    "train": "train a prior on pair sets",
    "benchmark": "measure accuracy and speed beside other estimators",
    "experiment": "repeat one of the paper's experiments",
    "doctor": "check this installation and its GPU, for a bug report",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command. Exit code 2 is for bad input or a missing library, 130 for Ctrl-C."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    name = _command_parser().parse_args(arguments[:1]).command
    parser = argparse.ArgumentParser(prog=f"ars-magsac {name}", description=COMMANDS[name])
    logging.basicConfig(format="%(message)s")
    logging.getLogger("ars_magsac_ros").setLevel(logging.INFO)
    # As an exception, so that a stopped command removes its partial files and its processes.
    earlier_handler = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        command = importlib.import_module(f"{__package__}.{name}")
        command.add_arguments(parser)
        code = command.run(parser.parse_args(arguments[1:]))
        sys.stdout.flush()  # so that a closed pipe is met here, not at exit
        return code
    except KeyboardInterrupt:
        print(f"{parser.prog}: interrupted", file=sys.stderr)
        return 128 + signal.SIGINT
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 128 + signal.SIGPIPE
    except ImportError as error:
        print(f"{parser.prog}: error: {missing_library(error)}", file=sys.stderr)
    except (ValueError, OSError) as error:
        print(f"{parser.prog}: error: {error}", file=sys.stderr)
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)
    return 2


def _command_parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:<12}{summary}" for name, summary in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="ars-magsac",
        usage="%(prog)s [-h] COMMAND [ARGUMENTS]",
        description=f"Two-view pose estimation and visual odometry.\n\ncommands:\n{listing}",
        epilog="`ars-magsac COMMAND --help` lists a command's arguments.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help="one of the above")
    return parser
