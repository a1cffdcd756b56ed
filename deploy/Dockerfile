# From the top of the repository: docker build -f deploy/Dockerfile -t hotgraph .
# The full image has a C++ compiler, for platforms where a dependency has no wheel.
FROM python:3.11-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY daemon daemon
COPY detectors detectors
COPY storage storage
ARG EXTRAS=postgres,mqtt,kafka
RUN python -m venv /opt/hotgraph
RUN /opt/hotgraph/bin/pip install --no-cache-dir -c constraints.txt ".[$EXTRAS]"
COPY deploy/slim.py ./
RUN /opt/hotgraph/bin/python slim.py

FROM python:3.11-slim-bookworm
RUN useradd --uid 9744 --user-group --no-create-home --home-dir /var/lib/hotgraph hotgraph \
    && install -d -o hotgraph -g hotgraph /var/lib/hotgraph /var/cache/hotgraph \
    && install -d /etc/hotgraph
COPY --from=build /opt/hotgraph /opt/hotgraph
ENV PATH=/opt/hotgraph/bin:$PATH
# The base has no bytecode for the standard library, and a read-only container could keep none.
RUN hotgraph compile && python -c "import hotgraph.daemon.process.lifecycle"
# For kernels that have to be compiled all the same.
ENV NUMBA_CACHE_DIR=/var/cache/hotgraph
ENV TMPDIR=/var/cache/hotgraph
USER 9744:9744
WORKDIR /var/lib/hotgraph
VOLUME ["/var/lib/hotgraph", "/var/cache/hotgraph"]
EXPOSE 9744
HEALTHCHECK --start-period=5m --timeout=10s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9744); c.request('GET', '/healthz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["hotgraph"]
CMD ["run", "--config", "/etc/hotgraph/hotgraph.toml"]
