"""The C in integers is compiled under the sanitizers and run, on ordinary samples and on extreme ones."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_digits

import tnet
from tests.export.test_export import COMPILER, DATA, LABELS, STAGES
from tnet import TensorDiscriminant, TensorDiscriminantCV, TensorRegressor
from tnet.cli import main

pytestmark = [
    pytest.mark.usefixtures("briefly", "two_lams"),
    pytest.mark.skipif(COMPILER is None, reason="there is no C compiler"),
]
X, y = np.rint(300 * DATA).astype(np.int16), LABELS
STRICT = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
MAIN = """
#include <stdio.h>
#include "m.h"
int main(void) {
    static GIVEN x[MODEL_SAMPLE_SIZE];
    while (fread(x, sizeof x, 1, stdin) == 1) {
#ifdef MODEL_N_CLASSES
        uint16_t results[MODEL_N_CLASSES];
        if (model_predict(x) != model_probabilities(x, results)) return 1;
        printf("%d ", model_predict(x));
#else
        int32_t results[MODEL_N_OUTPUTS];
        FUNCTION(x, results);
        printf("0 ");
#endif
        printf("%d", FAMILIARITY);
        for (unsigned i = 0; i < sizeof results / sizeof *results; i++) printf(" %ld", (long)results[i]);
        puts("");
    }
    return 0;
}
"""


class Compiled:
    def __init__(self, model, samples, folder):
        tnet.export(model, folder / "m.c", integers=True, samples=samples)
        self.folder, self.header = folder, (folder / "m.h").read_text("utf-8")
        assert not re.search(r"float|double|math\.h|malloc", (folder / "m.c").read_text("utf-8"))
        self.dtype = np.dtype(re.search(r"const (\w+)_t \*sample", self.header)[1])
        names = {"GIVEN": f"{self.dtype}_t", "FUNCTION": re.search(r"model_(predict|transform)", self.header)[0]}
        names["FAMILIARITY"] = "model_familiarity(x)" if "familiarity" in self.header else 0
        (folder / "main.c").write_text(MAIN)
        flags = [*STRICT, "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
        flags += [f"-D{name}={value}" for name, value in names.items()]
        subprocess.run([COMPILER, *flags, "main.c", "m.c", "-o", "run"], cwd=folder, check=True)

    def macro(self, name):
        return np.array(re.search(rf"define MODEL_{name} {{?([^}}\n]*)", self.header)[1].split(","), float)

    @property
    def agreement(self):
        return float(re.search(r"Python's on ([\d.]+)%", self.header)[1]) / 100

    def __call__(self, samples):
        content, env = np.ascontiguousarray(samples, self.dtype).tobytes(), {"ASAN_OPTIONS": "detect_leaks=0"}
        done = subprocess.run([self.folder / "run"], input=content, capture_output=True, env=env)
        assert done.returncode == 0, done.stderr.decode()
        rows = np.array(done.stdout.split(), int).reshape(len(samples), -1)
        return rows[:, 0], rows[:, 1] / 1e4, rows[:, 2:]

    def survives_extremes(self, shape):
        limits, random = np.iinfo(self.dtype), np.random.default_rng(0)
        ends = np.array([limits.min, limits.max, 0], self.dtype)
        stripes = [np.indices(shape)[axis] // width % 2 for axis in range(len(shape)) for width in (1, 3)]
        choices = [*(np.full(shape, i) for i in range(3)), *stripes, *random.integers(2, size=(8, *shape))]
        return self(np.concatenate([ends[np.array(choices)], random.integers(*ends[:2], (8, *shape), self.dtype)]))


@pytest.mark.parametrize("name", [name for name in STAGES if name != "series"])
def test_every_kind_of_stage(name, tmp_path):
    model = TensorDiscriminant(**{"ranks": 3, "lam": 3, "max_iter": 1} | STAGES[name]).fit(X[:200], y[:200])
    run = Compiled(model, X[200:], tmp_path)
    codes, familiarity, chances = run(X[200:])
    assert np.mean(model.classes_[codes] == model.predict(X[200:])) == pytest.approx(run.agreement, abs=1e-4)
    assert run.agreement >= 0.98
    assert np.abs(chances / 1e4 - model.predict_proba(X[200:])).mean() < 0.01
    assert np.abs(familiarity - model.familiarity(X[200:])).mean() < 0.02
    codes, familiarity, chances = run.survives_extremes(X.shape[1:])
    assert set(codes) <= {0, 1, 2, 3} and familiarity.max() < 0.05 and np.allclose(chances.sum(axis=1), 1e4, atol=20)


@settings(max_examples=12)
@given(
    st.integers(0, 2**16),
    st.sampled_from(["u1", "i1", "i2", "u2", "i4", "u4", "i8", "u8"]),
    st.sampled_from(["tt", "tucker", "tree", "cp", "ring"]),
    st.sampled_from([{}, {"rule": "segment", "bits": 4}, {"prototypes": 2, "bits": 8}, {"normalize": True}]),
    st.sampled_from([{}, {"filters": True}, {"spectrum": (0, 1)}, {"pairs": (1, 1)}, {"clip": True, "scale": True}]),
)
@pytest.mark.filterwarnings("ignore:In integers")
def test_random_models_never_overflow_and_say_truly_how_well_they_agree(
    tmp_path_factory, seed, kind, layout, more, steps
):
    random, limits = np.random.default_rng(seed), np.iinfo(kind)
    shape, labels = tuple(random.integers(3, 12, random.integers(2, 4))), np.arange(90) % 3
    values = random.normal(size=(90, *shape)) + random.normal(size=(3, *shape))[labels] + 6 * (limits.min == 0)
    samples = np.clip(values * (limits.max / 12) ** random.uniform(0.3, 1), limits.min / 2, limits.max / 2).astype(kind)
    model = TensorDiscriminant(layout, ranks=3, lam=3, prepare=steps, **more).fit(samples[:45], labels[:45])
    run = Compiled(model, samples, tmp_path_factory.mktemp("random"))
    assert run.dtype == kind
    assert np.mean(run(samples)[0] == model.predict(samples)) == pytest.approx(run.agreement, abs=1e-4)
    assert set(run.survives_extremes(shape)[0]) <= {0, 1, 2}


def test_real_samples_get_a_scale_and_a_mark_for_gaps(tmp_path):
    samples = np.where(np.random.default_rng(0).random(DATA.shape) < 0.1, np.nan, DATA * 1e-3)
    model = TensorDiscriminant(ranks=3, lam=3, prepare={"interpolate": False, "clip": True}).fit(samples, y)
    run = Compiled(model, samples, tmp_path)
    integers = np.nan_to_num(np.rint(samples * run.macro("SAMPLE_SCALE")), nan=-32768)
    assert "MODEL_MISSING INT16_MIN" in run.header and np.mean(run(integers)[0] == model.predict(samples)) >= 0.99
    with pytest.raises(ValueError, match="samples has missing values"):
        Compiled(TensorDiscriminant(ranks=3, lam=3).fit(DATA, y), samples, tmp_path)


@pytest.mark.parametrize(
    "more", [{}, {"bits": 8}, {"rule": "kernel", "n_points": 30}, {"blend": [TensorRegressor(ranks=2)]}]
)
def test_targets_of_any_scale(more, tmp_path):
    targets = np.column_stack([X[:, 0].sum(axis=(1, 2)) * 1e-6, 1e4 + X[:, 1, 2, 3] * 1.0])
    model = TensorRegressor(ranks=3, lam=1, **more).fit(X, targets)
    run = Compiled(model, X, tmp_path)
    _, familiarity, values = run(X)
    assert (np.abs(values / run.macro("OUTPUT_SCALES") - model.predict(X)) < 0.01 * np.ptp(targets, axis=0)).all()
    assert np.abs(familiarity - model.familiarity(X)).mean() < 0.02
    run.survives_extremes(X.shape[1:])


def test_features_without_labels(tmp_path):
    pca = tnet.TensorPCA("tucker", ranks=2).fit(X)
    run = Compiled(pca, X, tmp_path)
    np.testing.assert_allclose(run(X)[2] / run.macro("OUTPUT_SCALES"), pca.transform(X), atol=5)


def test_equally_near_points_vote(tmp_path):
    random = np.random.default_rng(0)
    bits = random.random((401, 2, 2)) < 0.5
    model = TensorDiscriminant(lam=1, rule="segment").fit(bits, bits[:, 0, 0] ^ (random.random(401) < 0.2))
    codes, _, chances = Compiled(model, bits, tmp_path)(bits)
    np.testing.assert_array_equal(codes, bits[:, 0, 0])
    np.testing.assert_allclose(chances / 1e4, model.predict_proba(bits), atol=0.01)


def test_too_few_bits_are_warned_of_and_a_step_is_refused_by_name(tmp_path):
    level = X.astype(np.int32) // 100 + 10**8
    with pytest.warns(UserWarning, match=r"agree with Python's on \d\d\.\d\d%"):
        tnet.export(TensorDiscriminant(ranks=3, lam=3).fit(level, y), tmp_path / "m.c", integers=True, samples=level)
    for step in ("stretch", "interpolate"):
        model = TensorDiscriminant(ranks=3, lam=3, prepare={step: 2}).fit(X, y)
        with pytest.raises(ValueError, match=f"'{step}' cannot be written in integers"):
            tnet.export(model, tmp_path / "m.c", integers=True, samples=X)


def test_a_search_leaves_out_what_integers_cannot_do(tmp_path):
    series = DATA.copy()
    series[np.broadcast_to(np.arange(8) > 3 + np.arange(len(y))[:, None, None, None] % 5, DATA.shape)] = np.nan
    search = TensorDiscriminantCV(effort=0.1, integers=True).fit(series, y)
    assert not re.search("stretch|'interpolate': True", str(search.trials_))
    assert Compiled(search, series, tmp_path).agreement >= 0.99


@pytest.mark.parametrize(
    ("path", "more", "message"),
    [
        ("m.c", {"integers": True}, "together"),
        ("m.c", {"samples": X}, "together"),
        ("m.onnx", {"integers": True, "samples": X}, "is for C"),
        ("m.c", {"integers": True, "samples": X, "double": True}, "only one"),
        ("m.c", {"integers": True, "samples": X[:, 0]}, "features"),
        ("m.c", {"name": "x; int y"}, "C name"),
    ],
)
def test_bad_settings(path, more, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        tnet.export(TensorDiscriminant(ranks=2, lam=1).fit(X, y), tmp_path / path, **more)
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not shutil.which("c++"), reason="there is no C++ compiler")
def test_two_models_share_a_program_in_cpp(tmp_path):
    names = np.array(['a"??/', "b\\\n", "é*/", "%s"])
    model = TensorDiscriminant(ranks=3, lam=1).fit(X, names[y])
    tnet.export(model, tmp_path / "one.c", name="one")
    tnet.export(model, tmp_path / "two.c", name="two", integers=True, samples=X)
    (tmp_path / "main.cc").write_text(
        f'#include <stdio.h>\n#include "one.h"\n#include "two.h"\n#include "two.h"\n'
        f"const char *names[] = TWO_CLASS_NAMES; const int shape[] = ONE_SHAPE;\n"
        f"float a[] = {{{', '.join(map(str, X[0].ravel()))}}}; int16_t b[] = {{{', '.join(map(str, X[0].ravel()))}}};\n"
        'int main() { for (auto n : names) printf("%s|", n);'
        'printf("%d %d %d", one_predict(a), two_predict(b), shape[2]); }'
    )
    subprocess.run(
        "cc -c one.c two.c && c++ -Wall -Werror main.cc one.o two.o -o run", shell=True, cwd=tmp_path, check=True
    )
    code = sorted(names).index(names[y[0]])
    assert subprocess.check_output([tmp_path / "run"]).decode() == "|".join([*sorted(names), f"{code} {code} 8"])


def test_a_header_of_the_users_own_is_kept(tmp_path):
    (tmp_path / "m.h").write_text("mine")
    with pytest.warns(UserWarning, match="not written by tnet"):
        tnet.export(TensorDiscriminant(ranks=2, lam=1).fit(X, y), tmp_path / "m.c")
    assert (tmp_path / "m.h").read_text() == "mine" and (tmp_path / "m.c").exists()


def stack_of(folder, compiler, *flags):
    """Add up the frames of all functions, which bounds the deepest chain of calls."""
    subprocess.run([compiler, *flags, "-fstack-usage", "-c", "m.c"], cwd=folder, check=True)
    return sum(int(line.split("\t")[1]) for line in (folder / "m.su").read_text().splitlines())


@pytest.fixture(scope="module")
def digits():
    found = load_digits()
    return np.kron(found.images, np.ones((2, 2))).astype(np.uint8), found.target


@pytest.mark.parametrize(("integers", "max_ram"), [(True, 1000), (True, 2048), (False, 1600)])
@pytest.mark.skipif(not shutil.which("gcc"), reason="there is no gcc")
def test_max_ram_bounds_the_stack(digits, integers, max_ram, tmp_path):
    pictures, labels = digits
    search = TensorDiscriminantCV(max_bytes=2048, max_ram=max_ram, integers=integers, effort=0.05)
    search.fit(pictures[:500], labels[:500])
    assert search.score(pictures[500:], labels[500:]) > 0.8 and search.n_bytes_ <= 2048
    tnet.save(search, tmp_path / "m.tnet")
    tnet.export(
        tnet.load(tmp_path / "m.tnet"), tmp_path / "m.c", integers=integers, samples=pictures if integers else None
    )
    assert f"MODEL_RAM_BYTES {search.ram_bytes_}\n" in (tmp_path / "m.h").read_text("utf-8")
    assert max(stack_of(tmp_path, "gcc", level) for level in ("-Os", "-O2")) <= search.ram_bytes_ <= max_ram


def test_too_little_ram_is_told_with_the_least_that_would_do():
    with pytest.raises(ValueError, match=r"max_ram=100 is too small") as refusal:
        TensorDiscriminantCV(max_ram=100, effort=0.01).fit(X, y)
    least = int(re.findall(r"\d+", str(refusal.value))[-1])
    assert TensorDiscriminantCV(max_ram=least, effort=0.01).fit(X, y).ram_bytes_ <= least


@pytest.mark.skipif(not shutil.which("arm-none-eabi-gcc"), reason="there is no arm-none-eabi-gcc")
@pytest.mark.parametrize("name", ["filters", "4 bits", "spectrum", "blend"])
def test_a_cortex_m0_needs_no_floating_point(name, tmp_path):
    model = TensorDiscriminant(**{"ranks": 3, "lam": 3, "max_iter": 1} | STAGES[name]).fit(X, y)
    tnet.export(model, tmp_path / "m.c", integers=True, samples=X)
    stated = int(re.search(r"RAM_BYTES (\d+)", (tmp_path / "m.h").read_text("utf-8"))[1])
    assert stack_of(tmp_path, "arm-none-eabi-gcc", "-mcpu=cortex-m0plus", "-Os", *STRICT) <= stated
    needed = subprocess.check_output(["arm-none-eabi-nm", "-u", "m.o"], cwd=tmp_path, text=True).split()[1::2]
    assert all(re.fullmatch(r"__aeabi_(lmul|lasr|u?idiv(mod)?)|mem(set|cpy)|__gnu_thumb1_\w+", each) for each in needed)


def test_the_command(digits, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savez("data.npz", X=digits[0][:300], y=digits[1][:300])
    assert main(["fit", "data.npz", "-o", "m", "--bytes=1KiB", "--ram=1KiB", "--integers", "--effort=0.02"]) == 0
    assert f"{tnet.load('m').ram_bytes_:,} bytes" in capsys.readouterr().out
    assert main(["export", "m", "-o", "g.c", "--integers", "--samples", "data.npz", "--name", "gesture"]) == 0
    assert "int gesture_predict(const uint8_t *sample);" in (tmp_path / "g.h").read_text("utf-8")
    assert main(["export", "m", "-o", "g.c", "--integers"]) == 2 and "--samples" in capsys.readouterr().err
    assert main(["fit", "data.npz", "-o", "m", "--ram", "1KiB", "--layout", "tt"]) == 2
