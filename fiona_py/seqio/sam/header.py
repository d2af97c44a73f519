"""The header of a SAM or BAM file, and the names that it may hold."""

import logging
import re
from dataclasses import replace

from fiona_py.errors import InputError, OptionError
from fiona_py.seqio.reads.bam.header import BamHeader
from fiona_py.seqio.reference import Reference
from fiona_py.version import __version__

logger = logging.getLogger(__name__)

LONGEST_CONTIG = 2**31 - 1

_HEADER_FIELD = re.compile(r"[A-Za-z][A-Za-z0-9]:[^\x00-\x1f\x7f\ud800-\udfff]+")
_FORBIDDEN_IN_CONTIG = re.compile(r"""^[*=]|[\\,"'`()\[\]{}<>]""")


def parse_read_group(text: str) -> dict[str, str]:
    r"""An ID alone, which also names the sample, or a header line such as `@RG\tID:a\tSM:b`."""
    if text.startswith("@RG"):
        first, *fields = re.split(r"\t|\\t", text)
    else:
        first, fields = "@RG", [f"ID:{text}", f"SM:{text}", "PL:OTHER"]  # Picard wants a PL
    tags = {field[:2]: field[3:] for field in fields if _HEADER_FIELD.fullmatch(field)}
    if first != "@RG" or len(tags) != len(fields) or not re.fullmatch("[ -~]+", tags.get("ID", "")):
        raise OptionError(
            rf"--read-group takes an ID or a line such as '@RG\tID:a\tSM:b', with each tag once,"
            f" not {text!r}"
        )
    return tags | {"SM": tags.get("SM", tags["ID"])}  # htsjdk refuses a group without one


def sam_contig_name(name: str) -> str:
    return _FORBIDDEN_IN_CONTIG.sub("_", name)


def named_for_sam(source: str, reference: Reference) -> Reference:
    """With _ for each character that SAM forbids in a contig's name, and a warning if any."""
    old_names: dict[str, str] = {}
    for name, length in zip(reference.names, reference.lengths.tolist(), strict=True):
        if (other := old_names.setdefault(sam_contig_name(name), name)) != name:
            raise InputError(
                f"{source}: SAM cannot tell contigs {other!r} and {name!r} apart, since it forbids"
                " the characters in which they differ: rename one"
            )
        if length > LONGEST_CONTIG:
            raise InputError(
                f"{source}: contig {name!r} has more than the {LONGEST_CONTIG:,} bases that SAM"
                " allows: split it, or write a .razers file"
            )
    if changed := [new for new, old in old_names.items() if new != old]:
        logger.warning(
            "%s: SAM forbids characters in the names of %s of the contigs, so %r is written as %r",
            source,
            f"{len(changed):,}",
            old_names[changed[0]],
            changed[0],
        )
    return replace(reference, names=tuple(old_names))


def format_header(
    reference: Reference,
    command: str,
    read_group: dict[str, str] | None,
    as_bam: bool,
    is_sorted: bool = False,
) -> bytes:
    contigs = list(zip(reference.names, reference.lengths.tolist(), strict=True))
    lines = ["@HD\tVN:1.6\t" + ("SO:coordinate" if is_sorted else "SO:unsorted\tGO:query")]
    lines += [f"@SQ\tSN:{name}\tLN:{length}" for name, length in contigs]
    if read_group:
        lines.append("\t".join(["@RG", *(f"{tag}:{value}" for tag, value in read_group.items())]))
    command = "".join(c if " " <= c <= "~" else ascii(c)[1:-1] for c in command)
    lines.append(f"@PG\tID:fiona-py\tPN:fiona-py\tVN:{__version__}\tCL:{command}\n")
    text = "\n".join(lines).encode()
    return BamHeader.of(text, contigs).encoded() if as_bam else text
