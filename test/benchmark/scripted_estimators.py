"""Estimators that misbehave on purpose. The benchmark's processes import them from here."""

import os
import signal
import time

from ars_magsac_ros.benchmark.trial import Solution


def truthful(pair, model, stopwatch):
    with stopwatch:
        return Solution(R=pair.R, t=pair.t)


def backwards(pair, model, stopwatch):
    with stopwatch:
        return Solution(R=pair.R, t=-pair.t)


def crashing(pair, model, stopwatch):
    os.kill(os.getpid(), signal.SIGSEGV)


def raising(pair, model, stopwatch):
    raise RuntimeError("a | b\n<i>")


def crashing_on(name, pair, model, stopwatch):
    return (crashing if pair.name1 == name else truthful)(pair, model, stopwatch)


def hanging():
    time.sleep(600)
