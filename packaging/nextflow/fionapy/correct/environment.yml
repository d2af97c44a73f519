channels:
  - conda-forge
  - bioconda
dependencies:
  - fiona-py=0.9.0
