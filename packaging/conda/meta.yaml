{% set version = "0.9.0" %}

package:
  name: fiona-py
  version: {{ version }}

source:
  # For Bioconda, give the url and sha256 of a release in place of this.
  path: ../..

build:
  number: 0
  noarch: python
  script: {{ PYTHON }} -m pip install . --no-deps --no-build-isolation --no-cache-dir -vv
  entry_points:
    - fiona-py = fiona_py.cli.main:main
    - compute-gain = fiona_py.cli.main:compute_gain
    - fiona-razers3 = fiona_py.cli.main:razers3
  run_exports:
    - {{ pin_subpackage("fiona-py", max_pin="x.x") }}

requirements:
  host:
    - python >=3.11
    - pip
    - setuptools >=77
  run:
    - python >=3.11
    - backports.zstd >=1.0
    - click >=8.2
    - python-isal >=1.7
    - matplotlib-base >=3.10
    - numba >=0.62
    - numpy >=2
    - pydivsufsort >=0.0.18
    - pysam >=0.22
    - tqdm >=4.66

test:
  imports:
    - fiona_py
  commands:
    - compute-gain --version
    - fiona-py simulate --random-genome 8k --genome-out genome.fa --depth 25 -o reads.fq
    - fiona-py correct reads.fq corrected.fq

about:
  license: MIT
  license_family: MIT
  license_file: LICENSE
  summary: Sequencing read correction for substitutions and indels, with the tools to evaluate it
