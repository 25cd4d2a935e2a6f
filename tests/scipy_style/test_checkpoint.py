"""The checkpoint's file: what it holds, when it is written, and what is refused."""

import errno
import io
import os
import shutil
import sys
import tracemalloc
import warnings
import zipfile

import numpy as np
import pytest
import scipy.sparse
from helpers import ROOT, Recorder
from long_runs import START, Calls, in_a_ball, valley
from scipy.optimize import rosen_der

from rfsqp import Inform, minimize
from rfsqp.base import clock

SAMPLE = ROOT / "tests" / "data" / "checkpoint_1.npz"  # `valley` from START, after 15 iterations


def solve(path, fun=valley, x0=START, callback=None, **options):
    options["checkpoint"] = path
    return minimize(fun, x0, jac=rosen_der, callback=callback, options=options)


def fields(path):
    with np.load(path, allow_pickle=False) as stored:
        return dict(stored)


def test_it_holds_the_result_at_exactly_the_path_given(tmp_path):
    path = tmp_path / "mes résultats 結果" / "run [1]"
    path.parent.mkdir()
    result = solve(str(path), maxiter=10)
    stored = fields(path)
    assert list(path.parent.iterdir()) == [path]
    assert stored["format"] == 2 and stored.keys() == {*fields(SAMPLE), "x0", "multipliers"}
    for name in ("x", "hess", "working_set", "x_scale", "noise"):
        assert np.array_equal(stored[name], result[name])
    page = (ROOT / "docs" / "expensive.md").read_text(encoding="utf-8")
    assert all(f"`{name}`" in page for name in stored)


def test_the_sample_goes_on(tmp_path):
    path, fun = shutil.copy(SAMPLE, tmp_path), Recorder(valley)
    result = solve(path, fun, fields(SAMPLE)["start"])
    assert (fun.points[0] == fields(SAMPLE)["x"]).all()
    assert result.success and result.fun == pytest.approx(1) and result.nfev == len(fun.calls)


def test_an_edited_model_gets_its_own_answer(tmp_path):
    options = {"checkpoint": tmp_path / "run"}
    minimize(lambda x: 1e6 * valley(x) + np.sin(1e9 * x[0]), [0, 0], options=options)
    assert fields(tmp_path / "run")["noise"] > 0
    fun = Recorder(lambda x: (x + 2) @ (x + 2) + 5)
    result = minimize(fun, [0, 0], bounds=[(-3, 0), (-1, 0)], options=options)
    assert result.success and result.x == pytest.approx([-2, -1], abs=1e-3)
    assert result.noise == 0 and fun.points.max() <= 0


def test_budgets_are_those_of_each_call_and_a_short_one_forgets_nothing(tmp_path):
    path = shutil.copy(SAMPLE, tmp_path)
    result = minimize(valley, START, options={"checkpoint": path, "maxfev": 2})
    assert (result.status, result.nit) == (Inform.BUDGET_SPENT, 0)
    migrated = fields(SAMPLE) | {"format": 2}
    assert all(np.array_equal(fields(path)[k], each) for k, each in migrated.items())
    assert solve(path, maxiter=3).nit == 3


def test_a_run_with_no_iterate_leaves_no_file(tmp_path):
    assert solve(tmp_path / "run", lambda x: np.nan).status == Inform.NOT_FINITE
    assert not list(tmp_path.iterdir())


def test_a_model_may_change_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case").mkdir()
    result = solve("run", callback=lambda x: os.chdir(tmp_path / "case"), maxiter=3)
    assert (fields(tmp_path / "run")["x"] == result.x).all()


@pytest.mark.parametrize("call", [100.0, 1.0])
def test_writing_takes_at_most_a_tenth_of_the_time(tmp_path, monkeypatch, call):
    """On a clock of its own, by which a write takes 1."""
    calls, is_current = Calls(), []
    monkeypatch.setattr(os, "replace", writes := Recorder(os.replace))
    monkeypatch.setattr(clock, "perf_counter", lambda: call * calls.count + len(writes.calls))
    path = tmp_path / "run"
    in_a_ball(
        calls,
        callback=lambda x: is_current.append((fields(path)["x"] == x).all()),
        options={"checkpoint": path, "maxiter": 30},
    )
    assert all(is_current) == (call > 1)
    assert 5 < len(writes.calls) <= 0.1 * clock.perf_counter() + 1  # and one at the end


def packed(**changes):
    """The sample, with these members in place of its own. Bytes go in as they are."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, value in (fields(SAMPLE) | changes).items():
            if value is not None:
                archive.writestr(f"{name}.npy", value if type(value) is bytes else saved(value))
    return content.getvalue()


def saved(value, save=np.save):
    save(content := io.BytesIO(), value)
    return content.getvalue()


def claiming(shape, descr="<f8"):
    header = {"descr": descr, "fortran_order": False, "shape": shape}
    return saved(header, np.lib.format.write_array_header_1_0)


UNFIT = {
    "empty": (b"", "damaged"),
    "text": (b"x = 1\n", "no checkpoint"),
    "an array": (saved(START), "no checkpoint"),
    "another npz": (saved(START, np.savez), "no checkpoint"),
    "a sparse matrix": (saved(scipy.sparse.eye(2), scipy.sparse.save_npz), "no checkpoint"),
    "later": (packed(format=3, x=None), "has format 3"),
    "other size": (packed(x=np.zeros(3)), "has 3 variables"),
    "lacking": (packed(hess=None), "hess"),
    "NaN": (packed(x=np.full(6, np.nan)), "finite"),
    "bad scale": (packed(x_scale=np.zeros(6)), "x_scale"),
    "half a pair": (packed(pairs=np.ones((2, 6))), "damaged"),
    "too many pairs": (packed(pairs=np.ones((43, 6))), "damaged"),
    "small H": (packed(search_hess=np.eye(2)), "damaged"),
    "pickled": (packed(x=np.array([None] * 6)), "object"),
    "huge x": (packed(x=claiming((10**9,))), "claims"),
    "huge H": (packed(hess=claiming((30_000, 30_000))), "claims"),
    "huge set": (packed(working_set=claiming((10**9,), "<i8")), "claims"),
    "huge item": (packed(format=claiming((), "|S1000000000")), "claims"),
}


@pytest.mark.parametrize("name", UNFIT)
def test_an_unfit_file_is_refused_and_left(tmp_path, name):
    path, fun, (content, words) = tmp_path / "run.npz", Recorder(valley), UNFIT[name]
    path.write_bytes(content)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"run.npz' .*{words}"):
            solve(path, fun)
        assert tracemalloc.get_traced_memory()[1] < 1e7
    finally:
        tracemalloc.stop()
    assert not fun.calls and path.read_bytes() == content and list(tmp_path.iterdir()) == [path]


def test_a_cut_or_a_changed_byte_is_never_misread(tmp_path):
    path, whole = tmp_path / "run.npz", SAMPLE.read_bytes()
    expected = solve(shutil.copy(SAMPLE, path), maxiter=1).x
    for place in range(0, len(whole), 53):
        path.write_bytes(whole[:place])
        with pytest.raises(ValueError, match="damaged"):
            solve(path)
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            assert (solve(path, maxiter=1).x == expected).all()  # A zip's dates mean nothing.
        except ValueError as error:
            assert "run.npz" in str(error)


@pytest.mark.parametrize(
    ("path", "error"),
    [
        (3, TypeError),
        (True, TypeError),
        ("", ValueError),
        ("new/", ValueError),
        ("a\0", ValueError),
        ("folder", ValueError),
        ("absent/run", OSError),
        ("file/run", OSError),
        ("n" * 300, OSError),
    ],
)
def test_a_bad_place_is_refused_before_any_work(tmp_path, monkeypatch, path, error):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    with pytest.raises(error, match="checkpoint"):
        solve(path, fun := Recorder(valley))
    assert not fun.calls


@pytest.mark.skipif(not hasattr(os, "seteuid"), reason="it needs POSIX permissions")
def test_a_folder_that_cannot_be_written(tmp_path):
    tmp_path.chmod(0o555)
    user = os.geteuid()
    os.seteuid(user or 65534)  # Root may write anywhere.
    try:
        with pytest.raises(PermissionError, match=r"checkpoint .*run"):
            solve(tmp_path / "run", pytest.fail)
    finally:
        os.seteuid(user)
        tmp_path.chmod(0o755)


def test_a_disk_that_fills_warns_once_and_keeps_the_old_file(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def fill(x):
        kept.append(path.read_bytes())
        monkeypatch.setattr(os, "fsync", full)

    path, kept = tmp_path / "run", []
    monkeypatch.setattr("rfsqp.scipy_style.checkpoint.TIME_SHARE", np.inf)
    with pytest.warns(UserWarning, match="could not be written .No space") as caught:
        assert solve(path, callback=fill).success
    assert len(caught) == 1 and caught[0].filename == __file__
    assert path.read_bytes() == kept[0] and list(tmp_path.iterdir()) == [path]
    with pytest.raises(OSError, match=r"checkpoint .*No space"):
        solve(path, pytest.fail)


def double_well(x):
    return (x[0] ** 2 - 1) ** 2


def test_the_file_of_another_call_is_refused_and_left_alone(tmp_path):
    options = {"checkpoint": (path := tmp_path / "run"), "maxiter": 2}
    first, content = minimize(double_well, [2], options=options), path.read_bytes()
    assert "resumed" not in first.message
    with pytest.raises(ValueError, match="run' belongs to another call"):
        minimize(double_well, [-2], options=options)
    assert path.read_bytes() == content
    for x0 in first.x, first.x, [2]:
        assert "resumed from checkpoint" in minimize(double_well, x0, options=options).message


def test_a_file_of_format_1_knows_its_call_too(tmp_path):
    path = shutil.copy(SAMPLE, tmp_path)
    with pytest.raises(ValueError, match="another call"):
        solve(path, valley, np.full(6, 0.123))
    assert solve(path, valley, fields(SAMPLE)["x"]).success


def test_a_start_that_was_moved_is_still_that_of_its_call(tmp_path):
    given = {"bounds": [(0, 3)] * 2, "options": {"checkpoint": tmp_path / "run", "maxiter": 3}}
    rows = [{"type": "ineq", "fun": lambda x: 1 - x @ x, "keep_feasible": k} for k in (True, False)]
    results = [minimize(valley, [9, -9], constraints=rows, **given) for _ in range(12)]
    assert results[-1].success


@pytest.mark.skipif(sys.platform == "win32", reason="Windows removes no drafts")
def test_a_second_run_leaves_a_live_draft_alone(tmp_path, monkeypatch):
    def replace_after_another_run(draft, path, replace=os.replace):
        monkeypatch.undo()
        solve(path, maxiter=1)
        replace(draft, path)

    monkeypatch.setattr(os, "replace", replace_after_another_run)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert solve(tmp_path / "run").success


@pytest.mark.parametrize("budget", [64, 100])
def test_a_budget_that_is_too_small_for_the_test_for_success_is_named(tmp_path, budget):
    options = {"checkpoint": tmp_path / "run", "maxfev": budget}
    weights = np.linspace(1, 10, 30)
    jobs = [
        minimize(lambda x: weights @ np.cosh(x - 1), 0 * weights, options=options)
        for _ in range(30)
    ]
    assert jobs[-1].fun == pytest.approx(165) and not jobs[-1].success
    assert "too small" in jobs[-1].message and "too small" not in jobs[0].message
