"""Our declarations of cuDSS against NVIDIA's own, where CUDSS_ROOT has its include and lib."""

import os
import re
import subprocess
import unittest
from pathlib import Path

from support import ROOT, ProgramTest

OURS = ROOT / "src/device/cuda/cudss.h"
THEIRS = Path(os.environ.get("CUDSS_ROOT", "/usr"))
NVCC = os.environ.get("NVCC", "nvcc")

# These calls need no GPU.
DESCRIPTORS = """
int main(void)
{
    void *config, *block, *matrix;
    int none = ES_CUDSS_MATCHING_ALG_NONE, offsets[] = {0, 1}, columns[] = {0};
    double values[] = {1};
    return cudssConfigCreate((void *)&config) ||
           cudssConfigSet(config, ES_CUDSS_CONFIG_MATCHING_ALG, &none, sizeof none) ||
           cudssMatrixCreateDn((void *)&block, 1, 1, 1, values, CUDA_R_64F,
                               ES_CUDSS_LAYOUT_COL_MAJOR) ||
           cudssMatrixCreateCsr((void *)&matrix, 1, 1, 1, offsets, NULL, columns, values,
                                CUDA_R_32I, CUDA_R_32I, CUDA_R_64F, ES_CUDSS_MTYPE_SYMMETRIC,
                                ES_CUDSS_MVIEW_LOWER, ES_CUDSS_BASE_ZERO) ||
           cudssMatrixDestroy(block) || cudssMatrixDestroy(matrix) || cudssConfigDestroy(config);
}
"""


@unittest.skipUnless((THEIRS / "include/cudss.h").exists(), "cuDSS is not installed")
class Declarations(ProgramTest):
    def test_constants_parameters_and_descriptors(self):
        text = OURS.read_text().replace("\\\n", " ")
        lines = ["#include <cudss.h>", f'#include "{OURS}"']
        for name in re.findall(r"ES_(CUDSS_\w+) =", text):
            lines.append(f'_Static_assert((int)ES_{name} == (int){name}, "{name}");')
        for name, parameters in re.findall(r"X\((cudss\w+), \((.*?)\)\)", text, re.S):
            pairs = [re.fullmatch(r"(.*?)(\w+)", p.strip()).groups() for p in parameters.split(",")]
            given = [f"(void *){word}" if "**" in kind else word for kind, word in pairs]
            lines.append(f"int try_{name}({parameters}) {{ return {name}({', '.join(given)}); }}")
        source = self.write("a.c", "\n".join(lines) + DESCRIPTORS)
        command = [NVCC, source, f"-I{THEIRS}/include", "-Xcompiler=-Werror", "-o", self.here / "a"]
        links = [f"-L{THEIRS}/lib", "-l:libcudss.so.1", f"-Xlinker=-rpath={THEIRS}/lib"]
        subprocess.run(command + links, check=True)
        subprocess.run([self.here / "a"], check=True)
        self.assertGreater(len(lines), 25)


if __name__ == "__main__":
    unittest.main()
