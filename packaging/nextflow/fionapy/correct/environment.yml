channels:
  - conda-forge
  - bioconda
dependencies:
  - fiona-py=0.8.0
