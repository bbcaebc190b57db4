"""The kernel as machine code, its cache, and the same kernel as Python."""

import math
import os
import sys

import numpy as np
import pytest

from tests.feeds import alerts, rows_of, run, settings_of, windows
from tracec.core.jit import code_cache, interpreted
from tracec.core.live import kernel

NAME = "kernel-test.o"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    folder = tmp_path / "cache"
    monkeypatch.setattr(code_cache, "_folders", lambda: [folder])
    assert code_cache.write(NAME, b"code")
    assert code_cache.read(NAME) == b"code"
    return folder


@pytest.fixture
def afresh():
    kernel.machine_code.cache_clear()
    yield kernel.machine_code
    kernel.machine_code.cache_clear()


@pytest.mark.parametrize(("part", "mode"), [("", 0o777), ("", 0o1777), ("", 0o775), (NAME, 0o666)])
def test_code_that_others_may_write_is_not_loaded(cache, monkeypatch, part, mode):
    monkeypatch.setattr(code_cache, "_is_own_group", lambda _: False)
    (cache / part).chmod(mode)
    assert code_cache.read(NAME) is None
    assert code_cache.write(NAME, b"new") == bool(part)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
@pytest.mark.parametrize("part", ["", NAME])
def test_code_of_another_user_is_not_loaded_and_roots_is(cache, monkeypatch, part):
    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: 10001)
        assert code_cache.read(NAME) == b"code"
    os.chown(cache / part, 10001, -1)
    assert code_cache.read(NAME) is None


def test_code_that_is_damaged_or_renamed_is_not_loaded(cache):
    data = (cache / NAME).read_bytes()
    (cache / "other.o").write_bytes(data)
    (cache / NAME).write_bytes(data[:-1])
    assert (code_cache.read(NAME), code_cache.read("other.o")) == (None, None)


def test_the_kernel_compiles(afresh, capsys):
    afresh()
    assert "runs as Python" not in capsys.readouterr().err


@pytest.mark.parametrize("lacking", ["llvmlite", "numba"])
def test_without_a_compiler_it_says_so_and_goes_on(afresh, monkeypatch, capsys, lacking):
    monkeypatch.setattr(code_cache, "_folders", list)
    monkeypatch.setitem(sys.modules, lacking, None)
    assert windows(run(rows_of(np.arange(200.0)[:, None] % 7), settings_of(streams=("a",))))
    (line,) = capsys.readouterr().err.splitlines()
    assert "runs as Python" in line
    assert lacking in line


@pytest.mark.slow
def test_as_python_it_scores_as_it_does_compiled(afresh, monkeypatch):
    random, count = np.random.default_rng(0), 900
    level = 50 + 20 * np.sin(np.arange(count) * np.pi / 24) + random.normal(size=count)
    values = np.c_[level, random.poisson(level * 9).cumsum(), random.random(count) < 0.01]
    values[500:520, 1], values[700:740, 0] = np.nan, 0
    rows, settings = rows_of(values), settings_of(streams=("gauge", "total", "errors"))
    del rows[600:610]
    fast = run(rows, settings)
    afresh.cache_clear()
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    slow = run(rows, settings)
    assert [each.id for each in slow] == [each.id for each in fast]
    assert alerts(slow)
    assert [w.score for w in windows(slow)] == pytest.approx(
        [w.score for w in windows(fast)], abs=0.01
    )


def _edges(arrays, zero):
    (record,) = arrays[0]
    record.mean[0], record.mean[1] = math.log(zero), math.sqrt(zero - 1)
    record.mean[2], record.mean[3] = 1 / float(zero), math.exp(zero + 1000)
    record.shape = int(record.mean[1]) == math.floor(record.mean[2])


def test_as_python_arithmetic_never_raises_and_any_name_is_a_field():
    records = np.zeros(1, [("mean", float, 4), ("shape", bool)])
    interpreted.binder(_edges, [_edges])((records,))(0)
    np.testing.assert_equal(records[0].tolist(), ([-math.inf, math.nan, math.inf, math.inf], True))
