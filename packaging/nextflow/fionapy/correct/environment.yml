channels:
  - conda-forge
  - bioconda
dependencies:
  - fiona-py=0.4.0
