# From the repository's root: docker build -f cluster/Dockerfile -t rpray .
FROM python:3.12-slim

# KubeRay's health probes use wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/rpray
COPY pyproject.toml README.md ./
COPY rpray rpray
COPY configs configs
COPY examples examples
# The version of Ray must be the rayVersion of rayjob.yaml.
RUN pip install --no-cache-dir ".[cluster]" "ray==2.61.0"

RUN useradd --create-home --uid 1000 ray
USER 1000
