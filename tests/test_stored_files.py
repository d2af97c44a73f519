"""What earlier releases stored still opens, and programs that read their reports can read ours."""

import hashlib
import json
import logging
import os
import re
import tarfile

import edlib
import pytest

from fiona_py import CorrectionOptions, Homolog, HomologyTable, correct_file
from fiona_py.cli.main import commands
from tests.support import PROJECT, parse_records, reverse_complement

STORED = PROJECT / "tests/stored"
READS, GENOME = PROJECT / "data/reads.fq", PROJECT / "data/genome.fa"
REPORTED_RUNS = {
    "correct": [READS, "c.fq"],
    "gain": ["-g", GENOME, "--pre", READS, "--post", "c.fq"],
    "simulate": ["-f", GENOME, "-n", 200, "-o", "s.fq"],
    "map": [GENOME, READS, "-o", "hits.sam"],
    "score": [READS, "hits.sam"],
    "rabema": [GENOME, READS, "hits.sam"],
}


def errors_in(records):
    genome = "".join(GENOME.read_text().splitlines()[1:])
    strands = genome + reverse_complement(genome)
    return sum(edlib.align(bases, strands, "HW")["editDistance"] for _, bases, _ in records)


def job_name(*outputs):
    digest = hashlib.sha256("\0".join(map(str, [os.getuid(), *outputs])).encode())
    return f"fiona-py-{digest.hexdigest()[:16]}"


@pytest.mark.parametrize("version", [1, 3, 4, 5])
def test_a_work_folder_is_found_and_finished(tmp_path, caplog, version):
    reads, output = tmp_path / "reads.fq", tmp_path / "out.fq"
    reads.write_text("".join(READS.read_text().splitlines(keepends=True)[:1600]))
    folder = tmp_path / "work" / job_name(output)
    folder.mkdir(mode=0o700, parents=True)
    with tarfile.open(STORED / f"work-folder-{version}.tar.xz") as archive:
        archive.extractall(folder, filter="data")

    with caplog.at_level(logging.INFO, "fiona_py"):
        result = correct_file(reads, output, tmp_dir=folder.parent, resume=True, workers=1)

    assert "resuming after round 1" in caplog.text and len(result.rounds) > 1
    before, after = (parse_records(path.read_text()) for path in (reads, output))
    assert [record[0] for record in after] == [record[0] for record in before]
    assert errors_in(after) < errors_in(before) / 3
    assert not list(folder.parent.iterdir())


@pytest.mark.parametrize("job", ["pairs", "sorted"])
def test_a_work_folder_of_format_2_keeps_its_edits_and_findings(tmp_path, caplog, job):
    with tarfile.open(STORED / "work-folder-2.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    home, work = tmp_path / job, tmp_path / "work"
    inputs = [home / name for name in (["1.fq", "2.fq"] if job == "pairs" else ["in.sam"])]
    outputs = [path.with_suffix(".out.fq") for path in inputs]
    first, *mates = zip(inputs, outputs, strict=True)
    work.mkdir()
    (home / "folder").rename(work / f"{job_name(*outputs)}-0123456789ab").chmod(0o700)
    options = CorrectionOptions(protect=("R2:1-3",) * len(mates))
    resuming = {"tmp_dir": work, "resume": True, "workers": 1, "json": home / "ours.json"}

    with caplog.at_level(logging.INFO, "fiona_py"):
        correct_file(*first, options, paired=mates, correction_infos=True, **resuming)

    assert "resuming after round 1" in caplog.text and not list(work.iterdir())
    headers = [header for path in outputs for header, _, _ in parse_records(path.read_text())]
    saved_edits = [re.sub(r" fix(?!1:)\S+", "", header) for header in headers]
    assert saved_edits == (home / "round-1.txt").read_text().splitlines()
    old, new = (json.loads((home / name).read_text()) for name in ("finished.json", "ours.json"))
    assert len(new["rounds"]) > 1 and old["rounds"][0].items() <= new["rounds"][0].items()
    details = [finding["detail"] for finding in new["findings"]]
    for finding in old["findings"]:
        if finding["kind"] in ("protected", "tag", "adapter"):
            assert any(finding["detail"].items() <= detail.items() for detail in details)


def kinds_of(value, path=""):
    """(path, JSON type) of all values. Keys that are numbers count as places in a list."""
    if value is None:
        return set()
    kinds = {(path, "number" if type(value) in (int, float) else type(value).__name__)}
    if isinstance(value, dict):
        for key, item in value.items():
            kinds |= kinds_of(item, f"{path}/{'*' if key.lstrip('-').isdigit() else key}")
    elif isinstance(value, list):
        kinds = kinds.union(*(kinds_of(item, f"{path}/*") for item in value))
    return kinds


@pytest.mark.parametrize("name", REPORTED_RUNS)
def test_reports_keep_every_key_of_earlier_releases(name, tmp_path, monkeypatch):
    def run(command, *more):
        arguments = [command, *REPORTED_RUNS[command], "-nt", 1, *more]
        commands.main(list(map(str, arguments)), standalone_mode=False)

    monkeypatch.chdir(tmp_path)
    if name == "gain":
        run("correct")
    if name in ("score", "rabema"):
        run("map")
    run(name, "--json", "report.json")
    new = json.loads((tmp_path / "report.json").read_text())
    for folder in ("reports-1", "reports-2"):
        old = json.loads((STORED / folder / f"{name}.json").read_text())
        assert new["format"] == old["format"]
        assert kinds_of(old) - kinds_of(new) == set()


@pytest.mark.parametrize(("folder", "reverse_start"), [("homology-1", 132), ("homology-2", 142)])
def test_an_earlier_homology_table_opens_and_maps(tmp_path, folder, reverse_start):
    genome, table = STORED / "homology-1/genome.fa", STORED / folder / "genome.homology"
    assert HomologyTable(table).homologs("one", 250) == [
        Homolog("one", 500, False, 1),
        Homolog("two", reverse_start, True, 0),
    ]
    reads, hits = tmp_path / "reads.fa", tmp_path / "hits.razers"
    reads.write_text(f">read\n{genome.read_text().split()[1][220:320]}\n")
    arguments = ["map", genome, reads, "--compressive", table, "-nt", 1, "-o", hits]
    commands.main(list(map(str, arguments)), standalone_mode=False)
    assert [line.split()[3:] for line in hits.read_text().splitlines()] == [
        ["F", "one", "220", "320", "100"],
        ["R", "two", "112", "212", "100"],
        ["F", "one", "470", "570", "99"],
    ]
