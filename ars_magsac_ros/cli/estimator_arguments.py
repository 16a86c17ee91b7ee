"""The flags of every command that estimates poses."""

from __future__ import annotations

import argparse
from typing import Any

from ..options import PRIORS, SAMPLERS, Options
from ..prior import load_prior
from ..prior.devices import DEVICE_FORMS, checked_device, is_gpu

_PLAIN = ("sampler", "threshold", "confidence", "max_iterations", "time_limit", "seed")


def add_device_argument(parser: argparse._ActionsContainer) -> None:
    def device(text: str) -> str:
        try:
            return checked_device(text)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    text = f"for networks in torch: {DEVICE_FORMS} (default: auto)"
    parser.add_argument("--device", type=device, default="auto", help=text)


def add_estimator_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("estimator")
    source = group.add_mutually_exclusive_group()
    source.add_argument("--prior", choices=PRIORS, help="default: network")
    source.add_argument("--weights", metavar="FILE", help="a prior of your own")
    add_device_argument(group)
    defaults, text = Options(), "default: %(default)s"
    group.add_argument("--sampler", choices=SAMPLERS, default=defaults.sampler, help=text)
    for name, kind, metavar in (
        ("threshold", float, "PIXELS"),
        ("confidence", float, "P"),
        ("max_iterations", int, "N"),
        ("time_limit", float, "SECONDS"),
        ("seed", int, "N"),
    ):
        flag = "--" + name.replace("_", "-")
        group.add_argument(
            flag, type=kind, default=getattr(defaults, name), metavar=metavar, help=text
        )


def options_from_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword options of the estimate functions, checked."""
    options = {name: getattr(args, name) for name in _PLAIN}
    if args.prior not in (None, "network"):
        options["prior"] = args.prior
    elif args.weights or is_gpu(args.device):
        options["prior"] = load_prior(args.weights or "compact", args.device)
    Options(**options)
    return options
