"""Compiles the hot modules: those that import `cython`. SUPEROPT_BOUNDS_CHECKS=1 checks every index."""

import compileall
import os
import sys
from multiprocessing import get_start_method
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

checked = os.environ.get("SUPEROPT_BOUNDS_CHECKS") == "1"
build_directory = "build/checked" if checked else "build/fast"
# Contracted multiply-adds would make results depend on the processor.
flags = (
    []
    if sys.platform == "win32"
    else ["-O1" if checked else "-O3", "-g0", "-Wno-address-of-packed-member", "-ffp-contract=off"]
)
extensions = [
    Extension(".".join(path.with_suffix("").parts), [path.as_posix()], extra_compile_args=flags)
    for path in sorted(Path("superopt").rglob("*.py"))
    if "\nimport cython\n" in path.read_text(encoding="utf-8")
]
# Cython's memoryviews are most of each module's C, so they are compiled once.
runtime = Extension("superopt._cython_runtime", ["superopt/_cython_runtime.c"], extra_compile_args=flags)
setup(
    ext_modules=cythonize(
        [*extensions, runtime],
        shared_utility_qualified_name=runtime.name,
        # Where workers are spawned and not forked, each would run this file again.
        nthreads=os.cpu_count() if get_start_method() == "fork" else 0,
        build_dir=f"{build_directory}/c",
        compiler_directives={
            "language_level": 3,
            "boundscheck": checked,
            "initializedcheck": checked,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build": {"build_base": build_directory}, "build_ext": {"parallel": os.cpu_count()}},
)
# pip byte-compiles only what it copies. Where Python may not write bytecode, each run would compile the source again.
if "editable_wheel" in sys.argv:
    compileall.compile_dir("superopt", quiet=1)
