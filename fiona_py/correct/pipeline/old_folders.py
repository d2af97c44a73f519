"""Brings an older work folder up to date. If that is cut short, it can be done again."""

import numpy as np

from fiona_py.arrays import Floats
from fiona_py.correct.store.blocks import Sample, save_edits
from fiona_py.correct.store.edits import EDIT_READ_SHIFT
from fiona_py.correct.store.packed import has_open_reads, save_open_reads

# Both had 21 bits for a read's length and for a position in it.
_OLD_OPEN = 1 << 21
_OLD_EDIT_READ_SHIFT = 37


def upgraded_lags(lags: Floats) -> Floats:
    """Format 5's, by source. They stand for either quality, and all cycles expect as many."""
    found = np.tile(lags / 2, (1, 1, 2, 1))
    return np.stack([found, np.broadcast_to(found[..., -1:], found.shape)], axis=1)


def upgrade_folder(sample: Sample, rounds: int) -> None:
    """Of format 1 or 2."""
    folder = sample.folder
    for block in sample.blocks:
        for round_number in range(1, rounds + 1):
            if folder.exists(name := f"edits-{round_number}-{block.number}"):
                reads, rest = np.divmod(folder.read(name), 1 << _OLD_EDIT_READ_SHIFT)
                save_edits(folder, block, round_number, reads << EDIT_READ_SHIFT | rest)
                folder.remove(name)
        if not has_open_reads(folder, block, rounds):  # format 1 noted them in its store alone
            index = folder.read(f"index-{rounds}", block.first_read, block.first_read + block.reads)
            save_open_reads(folder, block, rounds, index & _OLD_OPEN != 0, index % _OLD_OPEN)
    folder.remove(f"words-{rounds}", f"index-{rounds}")
