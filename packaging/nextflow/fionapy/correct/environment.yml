channels:
  - conda-forge
  - bioconda
dependencies:
  - fiona-py=0.3.0
