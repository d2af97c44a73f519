"""Variants as VCF, and the copies of repeats as BED."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from fiona_py.arrays import Bytes
from fiona_py.errors import InputError
from fiona_py.seqio.reference import Reference
from fiona_py.seqio.streams.inputs import open_input
from fiona_py.seqio.streams.paths import FilePath, input_name
from fiona_py.version import __version__

_PLAIN_ALLELE = re.compile("[ACGTN]+")


class Variant(NamedTuple):
    """Without VCF's padding base: one side of an indel is empty."""

    contig: str
    position: int  # from 0
    old: str
    new: str

    @property
    def is_snp(self) -> bool:
        return len(self.old) == len(self.new)


class RepeatCopy(NamedTuple):
    contig: str
    begin: int
    end: int
    family: str
    reverse: bool


def shifted_left(variant: Variant, contig: Bytes) -> Variant:
    """The leftmost of an indel's equivalent places."""
    name, position, old, new = variant
    if old and new:
        return variant
    bases = old or new
    while position and contig[position - 1] == ord(bases[-1]):
        position, bases = position - 1, bases[-1] + bases[:-1]
    return Variant(name, position, old and bases, new and bases)


def format_vcf(
    variants: Iterable[Variant],
    reference: Reference,
    genotypes: list[tuple[bool, bool]] | None = None,
) -> bytes:
    """No indel may be at the first base of a contig. Genotypes are phased."""
    contigs = {name: reference.contig(index) for index, name in enumerate(reference.names)}
    lines = ["##fileformat=VCFv4.2", f"##source=fiona-py simulate {__version__}"]
    lines += [f"##contig=<ID={name},length={len(bases)}>" for name, bases in contigs.items()]
    columns = "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO"
    if genotypes is not None:
        lines.append('##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">')
        columns += "\tFORMAT\tdonor"
    lines.append(columns)
    for number, variant in enumerate(variants):
        contig, position, old, new = variant
        padding = "" if variant.is_snp else chr(contigs[contig][position - 1])
        alleles = f"{padding}{old}\t{padding}{new}"
        lines.append(f"{contig}\t{position + 1 - len(padding)}\t.\t{alleles}\t.\tPASS\t.")
        if genotypes is not None:
            lines[-1] += "\tGT\t{:d}|{:d}".format(*genotypes[number])
    return "\n".join([*lines, ""]).encode()


def read_vcf(path: FilePath, reference: Reference | None = None) -> set[Variant]:
    """The alleles that pass the filters and that the first sample has, as SNPs and indels.

    With a reference, REF is checked and indels are shifted left.
    """
    return set(read_alleles(path, reference))


def read_alleles(path: FilePath, reference: Reference | None = None) -> dict[Variant, bool]:
    """As `read_vcf`, and for each allele whether the sample's genotype has no other."""
    contigs = {} if reference is None else {name: i for i, name in enumerate(reference.names)}
    variants = {}
    for place, fields in _records(path, "VCF", 8, b"##fileformat=VCF"):
        contig, position, _, old, alleles, _, filters, *rest = fields
        if not position.isdecimal() or not old:
            raise InputError(f"{place}: POS is not a whole number, or REF is empty")
        begin, old = int(position) - 1, old.upper()
        bases = reference.contig(contigs[contig]) if reference and contig in contigs else None
        if reference and (bases is None or not _has_allele(bases, begin, old)):
            raise InputError(f"{place}: the genome does not have {old} at {contig}:{position}")
        has_genotype = len(rest) > 2 and rest[1].startswith("GT")
        called = re.split("[/|]", rest[2].partition(":")[0]) if has_genotype else None
        for number, new in enumerate(alleles.upper().split(","), 1):
            is_called = called is None or str(number) in called
            if filters in ("PASS", ".") and is_called and _PLAIN_ALLELE.fullmatch(new):
                for variant in _primitives(contig, begin, old, new):
                    leftmost = variant if bases is None else shifted_left(variant, bases)
                    variants[leftmost] = called is not None and len(set(called)) == 1
    return variants


def _has_allele(bases: Bytes, begin: int, allele: str) -> bool:
    """VCF has no codes for ambiguous bases, so any allele fits those."""
    own = bases[begin : begin + len(allele)].tobytes().decode()
    return bool(re.fullmatch(re.sub("[^ACGT]", ".", own), allele))


def _primitives(contig: str, position: int, old: str, new: str) -> Iterator[Variant]:
    if len(old) == len(new):
        for offset, (was, now) in enumerate(zip(old, new, strict=True)):
            if was != now:
                yield Variant(contig, position + offset, was, now)
        return
    while old and new and old[-1] == new[-1]:
        old, new = old[:-1], new[:-1]
    while old and new and old[0] == new[0]:
        position, old, new = position + 1, old[1:], new[1:]
    yield Variant(contig, position, old, new)


def format_bed(copies: Iterable[RepeatCopy]) -> bytes:
    return "".join(
        f"{contig}\t{begin}\t{end}\t{family}\t0\t{'-' if reverse else '+'}\n"
        for contig, begin, end, family, reverse in copies
    ).encode()


def read_bed(path: FilePath) -> list[RepeatCopy]:
    """Intervals of one name are copies of one repeat."""
    copies = []
    for place, (contig, begin, end, family, *rest) in _records(path, "BED", 4):
        if not (begin.isdecimal() and end.isdecimal() and int(begin) < int(end) < 2**31):
            raise InputError(f"{place}: columns 2 and 3 are not a begin and a later end")
        strand = rest[1] if len(rest) > 1 else ""
        if strand not in ("+", "-", ".", ""):
            raise InputError(f"{place}: column 6 is not a strand (+, - or .)")
        copies.append(RepeatCopy(contig, int(begin), int(end), family, strand == "-"))
    return copies


def _records(
    path: FilePath, kind: str, columns: int, signature: bytes = b""
) -> Iterator[tuple[str, list[str]]]:
    """Each record's place, for messages, and its fields."""
    name = input_name(path)
    with open_input(path) as stream:
        if not stream.peek().startswith(signature):
            raise InputError(f"{name}: this is not {kind} text, which starts {signature.decode()}")
        for number, line in enumerate(stream, 1):
            if line.strip() and not line.startswith((b"#", b"track ", b"browser ")):
                text = line.decode(errors="replace").rstrip("\r\n")
                fields = [field.strip() for field in text.split("\t")]
                if kind == "BED" and len(fields) < columns:  # which may be parted by spaces too
                    fields = text.split()
                if len(fields) < columns:
                    raise InputError(f"{name}: line {number}: {kind} needs {columns} columns")
                yield f"{name}: line {number}", fields
