"""Shared by the reader tests: files from bytes, and batches as plain tuples."""

import struct

from fiona_py.seqio.reads.reader import open_reads


def records_of(batches):
    records = []
    for batch in batches:
        for read in range(len(batch)):
            span = slice(batch.starts[read], batch.starts[read + 1])
            scores = None if batch.qualities is None else batch.qualities[span].tobytes()
            records.append((batch.header(read), batch.bases[span].tobytes(), scores))
    return records


def read_file(path, **options):
    with open_reads(path, **options) as reader:
        return records_of(reader)


def read_bytes(folder, data, **options):
    (folder / "reads").write_bytes(data)
    return read_file(folder / "reads", **options)


def fastq_bytes(records):
    return b"".join(b"@%b\n%b\n+\n%b\n" % record for record in records)


def sff_bytes(reads, index_after=None, flows=4):
    """Reads are (name, bases, Phred+33 qualities, four clip points)."""

    def padded(data):
        return data + bytes(-len(data) % 8)

    sections = []
    for name, bases, qualities, clips in reads:
        fields = len(padded(bytes(16) + name)), len(name), len(bases), *clips
        body = bytes(2 * flows + len(bases)) + bases + bytes(score - 33 for score in qualities)
        sections.append(padded(struct.pack(">HHI4H", *fields) + name) + padded(body))
    header_size = len(padded(bytes(31 + flows + 4)))
    index_at, index = 0, b""
    if index_after is not None:
        index_at, index = header_size + sum(map(len, sections[:index_after])), b".diy1.00index"
        sections.insert(index_after, padded(index))
    fields = 1, index_at, len(index), len(reads), header_size, 4, flows, 1
    header = struct.pack(">4sIQIIHHHB", b".sff", *fields) + b"T" * flows + b"TCAG"
    return padded(header) + b"".join(sections)
