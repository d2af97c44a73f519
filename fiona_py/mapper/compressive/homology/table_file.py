"""What a homology table's file holds. docs/compressive.md describes each array."""

from fiona_py.mapper.array_file import FileKind

FORMAT_VERSION = 1
TABLE_FILE = FileKind(
    noun="homology table",
    maker="fiona-py homology",
    signature=b"\x89FIOHOM\n",
    version=FORMAT_VERSION,
    sections={
        "planes": ("<i8", ()),
        "has_kmer": ("<i8", ()),
        "members": ("<u4", (3,)),
        "copies": ("<u4", (3,)),
        "links": ("<u4", (3,)),
        "tiles": ("<i8", (3,)),
        "slots": ("<u4", ()),
    },
)
