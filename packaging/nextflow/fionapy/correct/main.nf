process FIONAPY_CORRECT {
    tag "${meta.id}"
    label 'process_medium'

    conda "${moduleDir}/environment.yml"
    // Built from this project's Dockerfile. Set process.container to where you keep it.
    container 'fiona-py:0.2.1'

    input:
    tuple val(meta), path(reads, stageAs: 'input/*')

    output:
    tuple val(meta), path('*.fastq.gz'), emit: reads
    tuple val(meta), path('*.fiona.json'), emit: json
    tuple val(meta), path('*_multiqc/*'), emit: multiqc
    path 'versions.yml', emit: versions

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
        --json '${prefix}.fiona.json' \\
        --multiqc '${prefix}_multiqc' \\
        ${args}

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        fiona-py: \$(fiona-py --version | sed 's/.* //')
    END_VERSIONS
    """

    stub:
    def prefix = task.ext.prefix ?: "${meta.id}"
    def names = meta.single_end ? "'${prefix}'" : "'${prefix}_1' '${prefix}_2'"
    """
    for name in ${names}; do
        echo | gzip > "\$name.fastq.gz"
    done
    mkdir '${prefix}_multiqc'
    touch '${prefix}.fiona.json' '${prefix}_multiqc/${prefix}_mqc.json'

    cat <<-END_VERSIONS > versions.yml
    "${task.process}":
        fiona-py: \$(fiona-py --version | sed 's/.* //')
    END_VERSIONS
    """
}
