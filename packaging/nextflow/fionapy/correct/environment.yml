channels:
  - conda-forge
  - bioconda
dependencies:
  - fiona-py=0.6.1
