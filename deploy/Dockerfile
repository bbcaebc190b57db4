# From the project's root: docker build -f deploy/Dockerfile -t tracec:0.1.0 .
ARG BASE=python:3.11.13-slim-bookworm

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY schemas schemas
COPY core core
COPY consumer consumer
COPY tools tools
# The scorer is compiled here, for any processor, since a container has nowhere to keep it.
RUN python3 -m venv /opt/tracec \
    && /opt/tracec/bin/pip install --no-cache-dir --constraint constraints.txt ".[ingest]" \
    && /opt/tracec/bin/pip uninstall --yes pip setuptools \
    && NUMBA_CPU_NAME=generic /opt/tracec/bin/python -c "from tracec.core.judge import warm_up; warm_up()"

FROM ${BASE}
COPY --from=build /opt/tracec /opt/tracec
ENV PATH=/opt/tracec/bin:$PATH \
    PYTHONDONTWRITEBYTECODE=1 \
    PYTHONUNBUFFERED=1 \
    TRACEC_METRICS_HOST=0.0.0.0 \
    TRACEC_METRICS_PORT=9464
USER 10001:10001
EXPOSE 9460 9464
HEALTHCHECK --interval=30s --timeout=10s --start-period=30s CMD ["python3", "-c", \
    "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['TRACEC_METRICS_PORT']), timeout=5); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["tracec"]
CMD ["run"]
