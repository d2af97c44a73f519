FROM python:3.12-slim

# Nextflow needs ps to measure a task.
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install --yes --no-install-recommends procps \
    && rm -rf /var/lib/apt/lists/*

# Any level that `fiona-py compile --help` lists. Older CPUs compile on every run.
ARG CPU=portable
COPY pyproject.toml README.md LICENSE /src/
COPY fiona_py /src/fiona_py
RUN pip install --no-cache-dir "/src[cluster]" \
    && rm -rf /src \
    && fiona-py compile --cpu "$CPU"

# No entry point, since workflow managers start a shell.
CMD ["fiona-py", "--help"]
