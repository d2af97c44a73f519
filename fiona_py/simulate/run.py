"""A simulation from start to end: the genome, the reads and all the files."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, fields, replace

from fiona_py.errors import InputError, OptionError
from fiona_py.parallel.runner import FIRST_TASK, open_runner
from fiona_py.parallel.workspace import Workspace, open_workspace
from fiona_py.report.figures import figure_format, render
from fiona_py.report.json_file import format_json
from fiona_py.report.progress import progress
from fiona_py.seqio.annotations import Variant, format_bed, format_vcf
from fiona_py.seqio.contigs import Contigs
from fiona_py.seqio.reads.names import number_labels
from fiona_py.seqio.reads.reader import Reader
from fiona_py.seqio.reads.writer import format_of_name
from fiona_py.seqio.reference import Reference, parse_reference
from fiona_py.seqio.sam.header import format_header, named_for_sam
from fiona_py.seqio.streams.compression import Codec
from fiona_py.seqio.streams.inputs import open_input, skip_comments
from fiona_py.seqio.streams.outputs import Output, check_outputs, open_outputs
from fiona_py.seqio.streams.paths import FilePath, input_name
from fiona_py.simulate import genome
from fiona_py.simulate.batches import SimulationJob, SimulationTask, make_batch
from fiona_py.simulate.options import GenomeModel, ReadModel
from fiona_py.simulate.randomness import Purpose, stream
from fiona_py.simulate.summary import ReadTally, SimulationResult, draw_diagrams, format_log
from fiona_py.simulate.templates import DonorArrays

BATCH_BASES = 1_000_000  # each batch has its own random numbers: a change changes all output
MOST_FRAGMENTS_PER_BATCH = 20_000


@dataclass(frozen=True, kw_only=True)
class SimulationFiles:
    """The outputs. All are optional."""

    reads: FilePath | None = None
    mates: FilePath | None = None
    truth: FilePath | None = None
    reference: FilePath | None = None
    donor: FilePath | None = None
    vcf: FilePath | None = None
    bed: FilePath | None = None
    log: FilePath | None = None
    diagrams: FilePath | None = None
    json: FilePath | None = None

    def named(self) -> dict[str, FilePath]:
        paths = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: path for name, path in paths.items() if path is not None}


def simulate_reads(
    genome: FilePath,
    output: FilePath,
    model: ReadModel | None = None,
    *,
    mates: FilePath | None = None,
    truth: FilePath | None = None,
    snp_rate: float = 0,
    indel_rate: float = 0,
    diploid: bool = False,
    vcf: FilePath | None = None,
    seed: int = 0,
    workers: int | None = None,
    tmp_dir: FilePath | None = None,
) -> SimulationResult:
    """Write reads of a FASTA genome, whose names state their origins and errors.

    `mates` makes pairs, and takes the second ones. `truth` is a SAM or BAM file to write, and `vcf`
    one for the variants that are planted in the reads' donor.
    """
    model = model or ReadModel()
    return simulate(
        genome,
        SimulationFiles(reads=output, mates=mates, truth=truth, vcf=vcf),
        model if mates is None else replace(model, paired=True),
        GenomeModel(snp_rate=snp_rate, indel_rate=indel_rate, diploid=diploid),
        seed=seed,
        workers=workers,
        tmp_dir=tmp_dir,
    )


def simulate(
    source: FilePath | None,
    files: SimulationFiles,
    model: ReadModel | None = None,
    genome_model: GenomeModel | None = None,
    *,
    seed: int = 0,
    workers: int | None = None,
    tmp_dir: FilePath | None = None,
) -> SimulationResult:
    """`source` is a FASTA genome, or reads to add errors to, or None for a random genome."""
    model, genome_model = model or ReadModel(), genome_model or GenomeModel()
    _check_request(source, files, model, genome_model, seed)
    check_outputs(files.named().values(), [source])
    with ExitStack() as stack:
        workspace = stack.enter_context(open_workspace(tmp_dir))
        opened = stack.enter_context(open_outputs(files.named().values()))
        outputs = dict(zip(files.named(), opened, strict=True))
        job = _make_job(workspace, model, seed, files, outputs)
        name = "the random genome" if source is None else input_name(source)
        text = None if source is None else stack.enter_context(open_input(source))
        variants: list[Variant] = []
        if text is not None and _holds_reads(text):
            _check_fit_for_reads(name, files, model, genome_model)
            reader = stack.enter_context(closing(Reader(name, text, None, BATCH_BASES)))
            tasks, total = _tasks_for_reads(job, reader), None
        else:
            if text is None:
                length = genome_model.random_length or 0
                reference = genome.random_genome(length, stream(seed, Purpose.GENOME))
            else:
                reference = parse_reference(name, text)
            donor, variants = _make_genomes(reference, genome_model, seed, outputs)
            fragments = _prepare_genome(job, name, reference, donor, outputs) if files.reads else 0
            tasks = _tasks_for_genome(job, fragments)
            total = (fragments + model.random_reads) * model.mates

        tally = _write_reads(tasks, total, workers, outputs) if files.reads else ReadTally.empty()
        snps = sum(variant.is_snp for variant in variants)
        result = SimulationResult.of(
            tally,
            seed=seed,
            read_model=model,
            genome_model=genome_model,
            random_reads=model.random_reads * model.mates if files.reads else 0,
            snps=snps,
            indels=len(variants) - snps,
        )
        _write_reports(result, files, outputs)
    return result


def _check_request(
    source: FilePath | None,
    files: SimulationFiles,
    model: ReadModel,
    genome_model: GenomeModel,
    seed: int,
) -> None:
    if (source is None) == (genome_model.random_length is None):
        raise OptionError("give either -f or --random-genome")
    if seed < 0:
        raise OptionError(f"--seed must not be negative, as {seed} is")
    if not (files.reads or files.reference or files.donor):
        raise OptionError("there is nothing to make: give -o, --genome-out or --donor-out")
    if not files.reads and (files.mates or files.truth or files.diagrams):
        raise OptionError("-p, --sam and --diagrams need -o")
    if files.mates and not model.paired:
        raise OptionError("a file for mates needs paired reads")
    if (source is None or genome_model.repeat_copies) and not files.reference:
        raise OptionError("--random-genome and --repeats make a new reference: give --genome-out")
    if files.diagrams:
        figure_format(files.diagrams)


def _check_fit_for_reads(
    name: str, files: SimulationFiles, model: ReadModel, genome_model: GenomeModel
) -> None:
    genome_files = files.truth or files.reference or files.donor or files.vcf or files.bed
    amounts = model.reads is not None or model.depth is not None
    if genome_files or amounts or model.has_fragments or genome_model != GenomeModel():
        raise OptionError(
            f"{name} holds reads, which only get errors: -n, --depth, pairs, --adapter, --sam,"
            " variants and repeats need a FASTA genome"
        )


def _holds_reads(text: io.BufferedReader) -> bool:
    skip_comments(text)
    start = text.peek()
    return bool(start) and not start.startswith(b">")


def _make_job(
    workspace: Workspace,
    model: ReadModel,
    seed: int,
    files: SimulationFiles,
    outputs: dict[str, Output],
) -> SimulationJob:
    read_files = tuple(
        (format_of_name(path), outputs[name].codec)
        for name, path in files.named().items()
        if name in ("reads", "mates")
    )
    is_bam = os.fspath(files.truth or "").lower().endswith(".bam")
    if is_bam:
        outputs["truth"].codec = Codec.BGZF
    truth_codec = outputs["truth"].codec if files.truth else None
    return SimulationJob(workspace, model, seed, read_files, truth_codec, is_bam)


def _make_genomes(
    reference: Reference, model: GenomeModel, seed: int, outputs: dict[str, Output]
) -> tuple[genome.Donor, list[Variant]]:
    copies = genome.plant_repeat(reference, model, stream(seed, Purpose.REPEATS))
    variants = genome.draw_variants(reference, model, stream(seed, Purpose.VARIANTS))
    genotypes = None
    if model.diploid:
        genotypes = genome.draw_genotypes(len(variants), stream(seed, Purpose.GENOTYPES))
        donor = genome.apply_to_haplotypes(reference, variants, genotypes)
    else:
        donor = genome.apply_variants(reference, variants)
    for output, contigs in (("reference", reference), ("donor", donor.genome)):
        for index, name in enumerate(contigs.names if output in outputs else ()):
            outputs[output].write(genome.format_fasta(name, contigs.contig(index)))
    if "vcf" in outputs:
        outputs["vcf"].write(format_vcf(variants, reference, genotypes))
    if "bed" in outputs:
        outputs["bed"].write(format_bed(copies))
    return donor, variants


def _prepare_genome(
    job: SimulationJob,
    name: str,
    reference: Reference,
    donor: genome.Donor,
    outputs: dict[str, Output],
) -> int:
    """Lay out what the workers need, and return the number of fragments to draw."""
    model = job.model
    number_labels(name, reference.names)
    source = DonorArrays.of(donor, model.max_ns)
    needed = model.fragment_length if model.has_fragments else model.mean_length
    if source.segment_lengths[0] < needed:
        raise InputError(
            f"{name}: the longest stretch without a run of N has {source.segment_lengths[0]:,}"
            f" bases, too few for {'fragments' if model.has_fragments else 'reads'} of {needed:,}"
        )
    source.save(job.workspace)
    if "truth" in outputs:
        reference = named_for_sam(name, reference)
        command = f"fiona-py simulate --seed {job.seed}"
        outputs["truth"].write(format_header(reference, command, None, job.truth_is_bam))
    Contigs.of(reference).save(job.workspace)
    haplotypes = len(donor.genome.names) // len(reference.names)
    return model.fragments(int(source.segment_lengths.sum()) // haplotypes)


def _tasks_for_genome(job: SimulationJob, fragments: int) -> Iterator[SimulationTask]:
    yield from _in_batches(job, 1, fragments, is_random=False)
    yield from _in_batches(job, fragments + 1, job.model.random_reads, is_random=True)


def _tasks_for_reads(job: SimulationJob, reader: Reader) -> Iterator[SimulationTask]:
    serial = 1
    for number, batch in enumerate(reader):
        yield SimulationTask(job, number, serial, len(batch), given=batch)
        serial += len(batch)
    yield from _in_batches(job, serial, job.model.random_reads, is_random=True)


def _in_batches(
    job: SimulationJob, serial: int, fragments: int, *, is_random: bool
) -> Iterator[SimulationTask]:
    bases = int(job.model.mean_length + job.model.length_sd) * job.model.mates
    size = min(max(BATCH_BASES // bases, 1), MOST_FRAGMENTS_PER_BATCH)
    for number, done in enumerate(range(0, fragments, size)):
        yield SimulationTask(job, number, serial + done, min(size, fragments - done), is_random)


def _write_reads(
    tasks: Iterable[SimulationTask],
    total: int | None,
    workers: int | None,
    outputs: dict[str, Output],
) -> ReadTally:
    targets = [outputs[name] for name in ("reads", "mates", "truth") if name in outputs]
    tally = ReadTally.empty()
    with (
        open_runner(workers, warm_up=FIRST_TASK) as runner,
        progress("simulating", total) as advance,
    ):
        for made in runner.map(make_batch, zip(tasks)):
            for target, member in zip(targets, made.members, strict=True):
                target.write_compressed(member)
            tally += made.tally
            advance(made.reads)
    return tally


def _write_reports(
    result: SimulationResult, files: SimulationFiles, outputs: dict[str, Output]
) -> None:
    if files.log:
        outputs["log"].write(format_log(result).encode())
    if files.json:
        outputs["json"].write(format_json("simulate", vars(result)))
    if files.diagrams:
        outputs["diagrams"].write(render(draw_diagrams(result), files.diagrams))
