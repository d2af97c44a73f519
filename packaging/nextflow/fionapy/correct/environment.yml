channels:
  - conda-forge
  - bioconda
dependencies:
  - fiona-py=0.7.1
