"""What the C++ must keep to, beyond what Python can see of it."""

import os
import re
import shutil
import subprocess

import pytest
from scripts import ROOT

LAYERS = [
    "base",
    "formulas geometry",
    "inputs",
    "method",
    "passes",
    "grid mesh sources",
    "diffusion split",
    "time",
    "forcing",
    "bindings",
]
COMPILER = shutil.which(os.environ.get("CXX", "c++"))


def test_each_folder_includes_only_those_below_it():
    level = {folder: number for number, layer in enumerate(LAYERS) for folder in layer.split()}
    used = {
        (path.parent.name, folder)
        for path in ROOT.glob("cpp/*/*pp")
        for folder in re.findall(r'#include "(\w+)/', path.read_text(encoding="utf-8"))
    }
    assert ("time", "passes") in used
    assert {
        (user, folder) for user, folder in used if user != folder and level[folder] >= level[user]
    } == set()


@pytest.mark.skipif(not COMPILER, reason="needs a C++ compiler")
def test_the_tuned_forms_agree_with_the_plain_ones(tmp_path):
    source, program = ROOT / "tests/cpp/tuned_forms.cpp", tmp_path / "tuned_forms"
    subprocess.run([COMPILER, "-std=c++20", f"-I{ROOT / 'cpp'}", source, "-o", program], check=True)
    done = subprocess.run([program], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
