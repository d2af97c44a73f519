name: fionapy_correct
description: Correct substitutions and indels in the reads of one sample
keywords:
  - error correction
  - reads
  - fastq
tools:
  - fiona-py:
      description: Sequencing read correction for substitutions and indels
      doi: ""
      licence: ["MIT"]
      identifier: ""
input:
  - - meta:
        type: map
        description: "The sample, such as `[ id:'sample1', single_end:false ]`"
    - reads:
        type: file
        description: One file of reads, or two of mates
        pattern: "*.{fastq,fq}{,.gz}"
output:
  reads:
    - - meta:
          type: map
          description: The sample, as it came in
      - "*.fastq.gz":
          type: file
          description: All reads, corrected and in order
          pattern: "*.fastq.gz"
  json:
    - - meta:
          type: map
          description: The sample, as it came in
      - "*.fiona.json":
          type: file
          description: The figures of the run
          pattern: "*.fiona.json"
  multiqc:
    - - meta:
          type: map
          description: The sample, as it came in
      - "*_multiqc/*":
          type: file
          description: Custom content for MultiQC
          pattern: "*_multiqc/*"
  versions_fionapy:
    - - ${task.process}:
          type: string
          description: The name of the process
      - fiona-py:
          type: string
          description: The name of the tool
      - fiona-py --version | sed 's/.* //':
          type: eval
          description: The command that prints its version
topics:
  versions:
    - - ${task.process}:
          type: string
          description: The name of the process
      - fiona-py:
          type: string
          description: The name of the tool
      - fiona-py --version | sed 's/.* //':
          type: eval
          description: The command that prints its version
authors:
  - The fiona-py authors
