# Build with: rattler-build build --recipe slicer/package/conda --channel conda-forge
package:
  name: eigenslice
  version: 0.3.0

source:
  path: ../../..

build:
  script:
    - CMAKE_GENERATOR=Ninja $PYTHON -m pip install . --no-deps --no-build-isolation
      -C cmake.define.EIGENSLICE_CUDA=OFF -C cmake.define.EIGENSLICE_MPI=OFF
  python:
    entry_points:
      - eigenslice = eigenslice.__main__:main

requirements:
  build: ["${{ compiler('c') }}", cmake, ninja, pkg-config]
  host:
    - python >=3.10
    - pip
    - scikit-build-core >=0.10
    - libgomp
    - openblas * openmp_*
    - liblapacke
    - libarchive
    - zlib
    - libiconv
    - libsqlite
    - yaml
    - libmatio
    - hdf5
    - metis
    - libamd
    - mumps-include
    - mumps-seq
  run:
    - python
    - numpy >=1.22
    - libopenblas * openmp_*

tests:
  - script:
      - 'eigenslice run --matrix "{model: stiffness, shape: [30, 31]}" --overlap "{model: mass, shape: [30, 31]}"
        --lowest 6 --method shift-invert'
  - package_contents:
      files:
        - lib/python*/site-packages/eigenslice/lib/eigenslice/hdf5
        - lib/python*/site-packages/eigenslice/lib/eigenslice/matlab
  - python:
      imports: [eigenslice]

about:
  summary: A spectrum-slicing eigensolver and batch orchestrator
