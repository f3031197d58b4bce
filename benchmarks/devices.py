"""Models on a Cortex-M0+, and models that know when they don't know. See docs/results.md.

The first part needs arm-none-eabi-gcc with newlib, a C compiler, and the packages unicorn and pyelftools.
"""

import ctypes
import importlib
import re
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

import tnet
from benchmarks import common
from benchmarks.common import heading, line, run_parts, splits
from benchmarks.filters import series_set

Split = tuple[np.ndarray, ...]
LINK = ["arm-none-eabi-gcc", "-mcpu=cortex-m0plus", "-Os", "--specs=nano.specs", "--specs=nosys.specs"]
UNUSED_DROPPED = ["-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"]
TOP, SAMPLE = 0x2001_0000, 0x2002_0000
"""Where the simulated core's stack starts, and where its sample lies."""


def sensor_data(name: str) -> Split:
    """Training samples and labels, then test ones, in the sensor's own integers."""
    if name == "Epilepsy":
        X, y, X_test, y_test = series_set(name)
        return np.rint(1000 * X).astype(np.int16), y, np.rint(1000 * X_test).astype(np.int16), y_test
    (X, y), (*_, X_test, y_test) = common.load(name), next(splits(name, 1))
    return X.astype(np.uint8), y, X_test.astype(np.uint8), y_test


def on_a_core(folder: Path, sample: np.ndarray) -> tuple[int, ...]:
    """Link `model.c` and run it on a sample. Return its answer, flash, RAM, instructions and float routines."""
    unicorn, registers = importlib.import_module("unicorn"), importlib.import_module("unicorn.arm_const")
    (folder / "main.c").write_text(f'#include "model.h"\nint main(void) {{ return model_predict((void *){SAMPLE}); }}')
    subprocess.run([*LINK, *UNUSED_DROPPED, "main.c", "model.c", "-lm", "-o", "m.elf"], cwd=folder, check=True)
    text, data, bss = map(int, subprocess.check_output(["arm-none-eabi-size", folder / "m.elf"]).split()[6:9])
    core, count = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS), [0]
    core.ctl_set_cpu_model(registers.UC_CPU_ARM_CORTEX_M0)
    for start in (0, TOP - 2**16):
        core.mem_map(start, 2**20)
    with open(folder / "m.elf", "rb") as file:
        program = importlib.import_module("elftools.elf.elffile").ELFFile(file)
        symbols = {each.name: each["st_value"] for each in program.get_section_by_name(".symtab").iter_symbols()}
        for segment in program.iter_segments("PT_LOAD"):
            core.mem_write(segment["p_vaddr"], segment.data())
    core.mem_write(TOP - 2**16, b"\xa5" * 2**16)
    core.mem_write(SAMPLE, sample.tobytes())
    core.reg_write(registers.UC_ARM_REG_SP, TOP)
    core.reg_write(registers.UC_ARM_REG_LR, 3)
    core.hook_add(unicorn.UC_HOOK_CODE, lambda *_: count.append(count.pop() + 1))
    core.emu_start(symbols["main"], 2)
    stack = len(core.mem_read(TOP - 2**16, 2**16).lstrip(b"\xa5"))
    routines = [name for name in symbols if re.match(r"__aeabi_([fd]|u?[il]2[fd])", name)]
    return core.reg_read(registers.UC_ARM_REG_R0), text + data, stack + data + bss, count[0], len(routines)


def cortex() -> None:
    titles = "Accuracy %", "`n_bytes_`", "Flash", "Stated RAM", "RAM used", "Instructions", "Float routines"
    heading("Data", "Arithmetic", *titles, "Search, s")
    for name in ("Epilepsy", "fashion"):
        (X, y, X_test, y_test), began = sensor_data(name), time.perf_counter()
        search = tnet.TensorDiscriminantCV(max_bytes=4096, max_ram=2048, integers=True).fit(X, y)
        took = time.perf_counter() - began
        for integers in (True, False):
            with tempfile.TemporaryDirectory() as place:
                folder, given = Path(place), np.ascontiguousarray(X_test, None if integers else np.float32)
                tnet.export(search, folder / "model.c", integers=integers, samples=X if integers else None)
                subprocess.run(
                    ["cc", "-O2", "-shared", "-fPIC", "model.c", "-o", "m.so", "-lm"], cwd=folder, check=True
                )
                predict = ctypes.CDLL(str(folder / "m.so")).model_predict
                codes = [predict(ctypes.c_void_p(sample.ctypes.data)) for sample in given]
                answer, flash, ram, instructions, routines = on_a_core(folder, given[0])
                assert answer == codes[0]
                stated = int(re.findall(r"RAM_BYTES (\d+)", (folder / "model.h").read_text())[0])
            accuracy = f"{100 * np.mean(search.classes_[codes] == y_test):.1f}"
            figures = (f"{each:,}" for each in (search.n_bytes_, flash, stated, ram, instructions, routines))
            line(name, "integers" if integers else "floats", accuracy, *figures, f"{took:.0f}")


def strangers() -> None:
    """Classes whose number ends in 0 to 6 are known. The others are first refused, and then added from five samples."""
    heading("Data", "AUROC", "By probability", "Known refused %", "Noise refused %", "Accuracy with all classes %")
    for name in ("coil", "orl", "fashion"):
        X, y, X_test, y_test = next(splits(name, 1))
        X, y = (each[:3000] for each in common.load(name)) if name == "fashion" else (X, y)
        classes, random = np.unique(y), np.random.default_rng(0)
        known, is_known = (np.searchsorted(classes, each) % 10 < 7 for each in (y, y_test))
        search = tnet.TensorDiscriminantCV(effort=0.1).fit(X[known], y[known])
        shares, shape = search.familiarity(X_test), (200, *X.shape[1:])
        noise = np.concatenate([random.normal(X.mean(), X.std(), shape), random.uniform(X.min(), X.max(), shape)])
        added = np.concatenate([np.flatnonzero(y == label)[:5] for label in np.unique(y[~known])])
        areas = (roc_auc_score(is_known, each) for each in (shares, search.predict_proba(X_test).max(axis=1)))
        refused = (float(np.mean(each < 0.05)) for each in (shares[is_known], search.familiarity(noise)))
        accuracy = search.with_samples(X[added], y[added]).score(X_test, y_test)
        line(name, *(f"{area:.3f}" for area in areas), *(f"{100 * share:.1f}" for share in (*refused, accuracy)))


if __name__ == "__main__":
    run_parts(__doc__, cortex, strangers)
