"""Callbacks, signals, threads and lifetimes."""

import _thread
import copy
import faulthandler
import gc
import logging
import operator
import pickle
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gmsflow
from gmsflow import Model, Solver, Space
from gmsflow._handle import Handle


@pytest.fixture(scope="module")
def large():
    return Model.cartesian((60, 60, 30), (1, 1, 1), np.random.default_rng(4).uniform(1, 9, 108000))


@pytest.fixture
def during_next_call():
    """Runs an action on another thread, which gets the GIL only when this one gives it up."""
    interval, go, threads = sys.getswitchinterval(), threading.Event(), []

    def arm(action):
        sys.setswitchinterval(1000)
        threads.append(threading.Thread(target=lambda: go.wait() and action()))
        threads[0].start()
        go.set()

    yield arm
    sys.setswitchinterval(interval)
    threads[0].join()


def repeat(call):
    """On a busy machine the other thread may miss its first chances."""
    for _ in range(1000):
        call()


def flooded(model):
    solver = Solver(Space(model), tolerance=1e-8, threads=1)
    solver.set_fixed([0, 400], [1, 0])
    return solver


def test_progress_is_told_and_cancels(model):
    told = []
    Space(model, progress=told.append)
    assert told == sorted(told)
    assert told[0] < told[-1] == 1
    with pytest.raises(gmsflow.Error) as caught:
        Space(model, progress=lambda fraction: fraction > 0)
    assert caught.value.status is gmsflow.ErrorKind.cancelled
    with pytest.raises(ZeroDivisionError):
        Space(model, progress=lambda _: 1 / 0)


def test_ctrl_c_cancels_a_build(large, during_next_call, caplog):
    # A job in the background starts with the signal ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    caplog.set_level(logging.INFO, "gmsflow")
    during_next_call(_thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        repeat(lambda: (caplog.clear(), Space(large, threads=1)))
    assert "built" not in caplog.text
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_handler_in_c_is_kept(model, tmp_path):
    heard = []
    before = signal.signal(signal.SIGINT, lambda *_: heard.append("by Python"))
    with open(tmp_path / "stacks", "w") as file:
        faulthandler.register(signal.SIGINT, file, all_threads=False)
        try:
            Space(model, progress=lambda done: done == 1 and signal.raise_signal(signal.SIGINT))
            flooded(model).solve()
            signal.raise_signal(signal.SIGINT)
        finally:
            faulthandler.unregister(signal.SIGINT)
            signal.signal(signal.SIGINT, before)
    assert not heard
    assert (tmp_path / "stacks").read_text().count("Stack (most recent call first)") >= 2


def test_a_signal_during_a_solve_is_not_lost_in_the_log(large, during_next_call):
    solver = flooded(large)
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(3))
    during_next_call(lambda: _thread.interrupt_main(signal.SIGTERM))
    with pytest.raises(SystemExit):
        repeat(solver.solve)
    signal.signal(signal.SIGTERM, before)
    assert solver.fixed_inflow().size == 2


def test_a_signal_is_not_lost_while_a_handle_is_freed(model):
    solvers = [flooded(model)]
    before = signal.signal(signal.SIGTERM, lambda *_: sys.exit(3))
    # No bytecode runs between the two, so the signal is pending as the solver goes.
    steps = [partial(_thread.interrupt_main, signal.SIGTERM), solvers.clear]
    with pytest.raises(SystemExit):
        list(map(operator.call, steps))
    signal.signal(signal.SIGTERM, before)
    assert not solvers


@pytest.mark.parametrize("in_a_cycle", [False, True])
def test_a_handle_is_freed_once(in_a_cycle):
    freed = []
    handle = Handle(freed.append, lambda _: 0)
    handle.other = handle if in_a_cycle else None
    assert not freed
    del handle
    gc.collect()
    assert len(freed) == 1


def test_another_thread_runs_during_a_solve_and_may_close_it(large, during_next_call):
    solver = flooded(large)
    during_next_call(solver.close)
    with pytest.raises(gmsflow.Error, match="closed"):
        repeat(solver.solve)


def test_messages_reach_logging(model, caplog):
    caplog.set_level(logging.DEBUG, "gmsflow")
    flooded(model).solve()
    said = {(record.levelname, record.message.split()[0]) for record in caplog.records}
    assert {("INFO", "built"), ("DEBUG", "solved")} <= said


def test_solvers_share_a_space_across_threads_and_outlive_it(model):
    with model, Space(model) as space:
        solvers = [Solver(space) for _ in range(5)]

    def solve(solver):
        solver.set_fixed([0, 400], [1, 0])
        solver.solve()
        return solver.flux()

    alone = solve(solvers.pop())
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(solve, solvers)), [alone] * 4)


def test_errors_pickle_and_handles_do_not(solver):
    error = pickle.loads(pickle.dumps(gmsflow.Error("why", gmsflow.ErrorKind.file)))
    assert (str(error), error.status) == ("why", gmsflow.ErrorKind.file)
    for duplicate in copy.copy, pickle.dumps:
        with pytest.raises(TypeError, match="cannot be copied"):
            duplicate(solver)
