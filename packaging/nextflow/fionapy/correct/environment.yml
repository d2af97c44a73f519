channels:
  - conda-forge
  - bioconda
dependencies:
  - fiona-py=0.5.0
