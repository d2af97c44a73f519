#!/bin/bash
# conda does not know the files that post-link.sh made.
find "$PREFIX"/lib/python3*/site-packages/fiona_py -name '*.kernel' -delete || true
