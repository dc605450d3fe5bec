# Any base with Python 3.11 or later as python3, and with its venv module.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src
# The locked dependencies go first, so that a change of the code does not fetch them again.
COPY requirements/runtime.txt requirements/
RUN python3 -m venv /opt/hdsrt \
    && /opt/hdsrt/bin/pip install -r requirements/runtime.txt
COPY pyproject.toml README.md ./
COPY hdsrt hdsrt
COPY drivers drivers
RUN /opt/hdsrt/bin/pip install --no-deps --no-build-isolation . \
    && /opt/hdsrt/bin/pip uninstall --yes editables hatchling pip setuptools \
    && install -d /empty

FROM ${BASE_IMAGE}
COPY --from=build /opt/hdsrt /opt/hdsrt
COPY --from=build --chown=10001:10001 /empty /var/cache/hdsrt
COPY --from=build --chown=10001:10001 /empty /data
COPY deploy/container.toml /etc/hdsrt/hdsrt.toml
ENV PATH=/opt/hdsrt/bin:$PATH NUMBA_CACHE_DIR=/var/cache/hdsrt
USER 10001:10001
WORKDIR /data
# Observations, updates, metrics, and the live view.
EXPOSE 5555 5556 9464 8080
# Asks `hdsrt serve` or `hdsrt view`. The first start compiles the estimator for this processor.
ENV HEALTH_URL=http://127.0.0.1:9464/readyz
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s \
    CMD ["python3", "-c", "import os, urllib.request as r; r.build_opener(r.ProxyHandler({})).open(os.environ['HEALTH_URL'], timeout=3)"]
ENTRYPOINT ["hdsrt"]
CMD ["serve", "/etc/hdsrt/hdsrt.toml"]
