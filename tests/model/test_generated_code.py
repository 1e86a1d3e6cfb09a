"""What the compiler makes of the kernels, on this CPU and on one without AVX-512."""

import json
import os
import platform
import re
import subprocess
import sys

import numpy as np
import pytest

from pipeline.hourly import HOURS_PER_YEAR
from pipeline.model.physics import direct, kernel
from pipeline.model.physics.parameters import MOISTURE_MODELS, THERMAL_MODELS, AgeingModel, thermal_parameters
from pipeline.model.restoration import annual_sums

X86 = platform.machine().lower() in ("x86_64", "amd64")
ARM = platform.machine().lower() in ("aarch64", "arm64")
PACKED_PRODUCT = r"\bv?(mul|fn?m(add|sub)\d+)ps\b" if X86 else r"\bfm(ul|la|ls)(\.4s|\s+v\d+\.4s)"
# Each kernel with the number of loops over hours that multiply.
HOURLY_LOOPS = {kernel._run: 12, annual_sums._sum_months: 3}


def worst_error():
    """Run the hourly and table kernels for every model, against NumPy."""
    random = np.random.default_rng(0)
    load, ambient, humidity = (
        random.uniform(lo, hi, 1100).astype(np.float32) for lo, hi in ((0, 1.5), (-20, 40), (5, 100))
    )
    errors = []
    for thermal in THERMAL_MODELS:
        for moisture in MOISTURE_MODELS:
            model = AgeingModel(
                thermal, thermal_parameters(thermal, "ONAF", 4e4), moisture, (0, 2e12, 1e10, 5e7)
            )
            hours = load, ambient, humidity
            errors.extend(kernel.hourly_damage(model, *hours) / direct.hourly_damage(model, *hours) - 1)
            table = annual_sums.AnnualSums(model, *hours).on_grid(*np.array([[1.1], [2.0], [0.9]]))
            bare = annual_sums.without_sealed_factor(model)
            damage = direct.hourly_damage(bare, load * 1.1, ambient + 2, humidity * 0.9, cyclic=True)
            errors.append(table.item() / (damage.mean() * HOURS_PER_YEAR / 0.004) - 1)
    return float(np.abs(errors).max())


def vector_loops(function):
    """Count the vector loops that multiply in a kernel's own body, from its optimised LLVM."""
    result = function.overloads[function.signatures[0]]
    module = function.inspect_llvm(function.signatures[0])
    body = re.search(rf"^define [^\n]*@{result.fndesc.mangled_name}\(.*?^}}", module, re.S | re.M)[0]
    loops = re.findall(r"^vector\.body[\w.]*:.*?^\s+br ", body, re.S | re.M)
    return sum(bool(re.search(r"fmul [\w ]*<[^>]* x float>", loop)) for loop in loops)


def check_compiled_afresh(cache, **cpu):
    """Check the kernels in a new process with an empty cache, as cached code cannot be inspected."""
    env = os.environ | cpu | {"NUMBA_CACHE_DIR": str(cache)}
    run = subprocess.run([sys.executable, __file__], env=env, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    error, kernels = json.loads(run.stdout)
    assert error < 3e-5
    for (loops, assembly), expected in zip(kernels, HOURLY_LOOPS.values(), strict=True):
        assert loops >= expected
        assert re.search(PACKED_PRODUCT, assembly)
        assert not re.search(r"\b_?(exp|log|pow)f\b", assembly)
    return "".join(assembly for _, assembly in kernels)


@pytest.mark.skipif(not (X86 or ARM), reason="knows only x86 and ARM instructions")
def test_the_hourly_and_table_kernels_are_vectorised(tmp_path):
    check_compiled_afresh(tmp_path)


@pytest.mark.skipif(not X86, reason="AVX-512 is an x86 extension")
def test_a_cpu_without_avx512_gets_vectors_and_the_same_numbers(tmp_path):
    """The first x86-64 has neither AVX nor fused multiplication, and its code runs on any later one."""
    assembly = check_compiled_afresh(tmp_path, NUMBA_CPU_NAME="x86-64", NUMBA_CPU_FEATURES="")
    assert set(re.findall(r"%([xyz]mm)", assembly)) == {"xmm"}


if __name__ == "__main__":
    error = worst_error()
    built = [next(iter(kernel.by_types.values())) for kernel in HOURLY_LOOPS]
    print(json.dumps([error, [(vector_loops(f), f.inspect_asm(f.signatures[0])) for f in built]]))
