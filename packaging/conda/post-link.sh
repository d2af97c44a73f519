#!/bin/bash
# Kernels depend on the numba that the solver chose, so they cannot be part of the package. This
# also runs when a BioContainer is built, whose files are read-only afterwards.
env -u NUMBA_CACHE_DIR "$PREFIX/bin/fiona-py" compile --cpu portable --quiet >>"$PREFIX/.messages.txt" 2>&1 ||
    echo "fiona-py will compile its kernels on first use." >>"$PREFIX/.messages.txt"
