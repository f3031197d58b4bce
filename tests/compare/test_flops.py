"""`sample_flops` against the exported C, which is compiled as C++ with a number type that counts its arithmetic."""

import re
import shutil
import subprocess

import numpy as np
import pytest

import tnet
from tests.export.test_export import NEW, STAGES, X, y
from tnet import Layout, TensorDiscriminant
from tnet.compare.costs import sample_flops

COUNTING = """
#include <math.h>
#include <stdint.h>
#include <stdio.h>
static long flops;
struct real {
    float value;
    real() = default;
    real(double value) : value(value) {}
    explicit operator float() const { return value; }
};
#define ARITHMETIC(op) real operator op(real a, real b) { flops++; return a.value op b.value; } \\
    real &operator op##=(real &a, real b) { return a = a op b; }
ARITHMETIC(+) ARITHMETIC(-) ARITHMETIC(*) ARITHMETIC(/)
#define COMPARISON(op) bool operator op(real a, real b) { return a.value op b.value; }
COMPARISON(<) COMPARISON(>) COMPARISON(<=) COMPARISON(>=)
#define FUNCTION(name) real name(real x) { flops++; return name(x.value); } real name##f(real x) { return name(x); }
FUNCTION(exp) FUNCTION(log) FUNCTION(sqrt) FUNCTION(fabs) FUNCTION(cos) FUNCTION(sin)
real pow(real a, real b) { flops++; return pow(a.value, b.value); }
real powf(real a, real b) { return pow(a, b); }
real operator-(real a) { return -a.value; }
bool isnan(real a) { return isnan(a.value); }
bool isfinite(real a) { return isfinite(a.value); }
"""
MODELS = STAGES | {
    "MERA": {"layout": Layout.mera((6, 5, 2, 4), 5, 6), "ranks": None, "rule": "mean"},
    "wide ring": {"layout": Layout.ring((6, 5, 8), 5, 5), "ranks": None, "rule": "mean"},
}


def test_the_count_is_within_a_fifth_of_what_the_c_performs(tmp_path, briefly, uncalibrated):
    if not (compiler := shutil.which("c++")):
        pytest.skip("there is no C++ compiler")
    parts, calls, counted, sample = [], [], [], NEW[1].ravel().tolist()
    for i, settings in enumerate(MODELS.values()):
        model = TensorDiscriminant(**{"ranks": 3, "lam": 3, "max_iter": 1} | settings).fit(X, y)
        tnet.export(model, tmp_path / "model.c")
        parts.append(
            f"namespace m{i} {{{re.sub('#include.*|typedef.* real;', '', (tmp_path / 'model.c').read_text('utf-8'))}}}"
        )
        calls.append(f'flops = 0; m{i}::model_predict(sample); printf("%ld ", flops);')
        counted.append(sample_flops(model))
    main = f"int main() {{ const float sample[] = {{{', '.join(map(str, sample))}}}; {' '.join(calls)} }}"
    (tmp_path / "all.cc").write_text("\n".join([COUNTING, *parts, main]), "utf-8")
    subprocess.run([compiler, "-w", "all.cc", "-o", "all"], cwd=tmp_path, check=True)
    performed = np.array(subprocess.check_output([tmp_path / "all"]).split(), int)
    ratios = dict(zip(MODELS, (counted / performed).round(3), strict=True))
    print(ratios)
    assert {name: ratio for name, ratio in ratios.items() if not 0.85 < ratio < 1.15} == {}
