"""The networks, each after the same steps of stage one on the same examples."""

from __future__ import annotations

import argparse
import time

from ..files.result_tables import Results, Row
from ..metrics.intervals import mean_estimate
from ..prior import load_prior
from ..prior.encoding import NEIGHBOURHOOD
from ..prior.model_file import read_model
from ..training.config import Config, StageOne, Validation
from .trained import accuracy_columns, add_training_arguments, trained_model
from .trials import Trials, positive

_BATCH_SIZE, _MAX_MATCHES = 2, 512
_NETWORKS = ("paper", "graph", "pruning", "dense", "oanet", "compact")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_training_arguments(parser)
    parser.add_argument("--steps", type=positive, default=1000, help="default: %(default)s")
    parser.add_argument(
        "--networks", nargs="+", choices=_NETWORKS, default=_NETWORKS, help="default: all"
    )


def run(args: argparse.Namespace) -> Results:
    trials = Trials.from_arguments(args)
    plain = "paper_e" if args.model == "essential" else "paper_f"
    entries = [(name, plain) for name in args.networks]
    if "compact" in args.networks:  # on both kinds of input, to tell their part from the layers'
        entries.append(("compact", NEIGHBOURHOOD))
    rows: list[Row] = []
    baseline = None
    for name, encoding in entries:
        path = trained_model(args, f"{name}_{encoding}", _config(args, name, encoding))
        prior = load_prior(path, "cpu")
        start = time.process_time()
        probabilities = trials.predict(prior)
        milliseconds = 1e3 * (time.process_time() - start) / len(trials.pairs)
        errors = trials.run(probabilities).errors_deg
        rows.append(
            {
                "Network": name,
                "Inputs": "neighbourhood" if encoding == NEIGHBOURHOOD else "the paper's",
                "Weights": sum(tensor.size for tensor in read_model(path).tensors.values()),
                "ms": milliseconds,
                "Average precision": mean_estimate(trials.precisions(probabilities), trials.scenes),
                **accuracy_columns(trials, errors, baseline, "first row's"),
            }
        )
        baseline = errors if baseline is None else baseline
    budget = (
        f"{trials}. Each network had {args.steps} steps of cross-entropy on {_BATCH_SIZE} pairs of "
        f"at most {_MAX_MATCHES} matches, without augmentation, from one seed. Times are the "
        "CPU time of a pair's prediction."
    )
    return Results(budget, rows)


def _config(args: argparse.Namespace, name: str, encoding: str) -> Config:
    stage = StageOne(
        steps=args.steps,
        batch_size=_BATCH_SIZE,
        weight_decay=0.0,
        max_matches=_MAX_MATCHES,
        learning_rate=1e-2 if name == "compact" else 1e-3,
    )
    return Config(
        network=name,
        encoding=encoding,
        model=args.model,
        augmentation=None,
        validation=Validation(share=0),
        stage_one=stage,
    )
