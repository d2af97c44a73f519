process FIONAPY_CORRECT {
    tag "${meta.id}"
    label 'process_medium'

    conda "${moduleDir}/environment.yml"
    // Built from this project's Dockerfile. Set process.container to where you keep it.
    container 'fiona-py:0.9.0'

    input:
    tuple val(meta), path(reads, stageAs: 'input/*')

    output:
    tuple val(meta), path('*.fastq.gz'), emit: reads
    tuple val(meta), path('*.fiona.json'), emit: json
    tuple val(meta), path('*_multiqc/*'), emit: multiqc
    tuple val("${task.process}"), val('fiona-py'), eval("fiona-py --version | sed 's/.* //'"), topic: versions, emit: versions_fionapy

    when:
    task.ext.when == null || task.ext.when

    script:
    def args = task.ext.args ?: ''
    def prefix = task.ext.prefix ?: "${meta.id}"
    def files = meta.single_end
        ? "${reads} '${prefix}.fastq.gz'"
        : "${reads[0]} '${prefix}_1.fastq.gz' --paired ${reads[1]} '${prefix}_2.fastq.gz'"
    def memory = task.memory ? "--memory ${(task.memory.toMega() * 0.8).intValue()}M" : ''
    """
    fiona-py correct \\
        ${files} \\
        --num-threads ${task.cpus} \\
        ${memory} \\
        --tmp-dir . \\
        --sample-name '${prefix}' \\
        --json '${prefix}.fiona.json' \\
        --multiqc '${prefix}_multiqc' \\
        ${args}
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    def first = meta.single_end ? prefix : "${prefix}_1"
    def second = meta.single_end ? prefix : "${prefix}_2"
    """
    echo "" | gzip > '${first}.fastq.gz'
    echo "" | gzip > '${second}.fastq.gz'
    mkdir '${prefix}_multiqc'
    touch '${prefix}.fiona.json' '${prefix}_multiqc/${prefix}_mqc.json'
    """
}
