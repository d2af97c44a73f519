channels:
  - conda-forge
  - bioconda
dependencies:
  - fiona-py=0.2.1
