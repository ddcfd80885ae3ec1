# From the repository's root: docker build -f deploy/Dockerfile -t cityplume .
FROM python:3.11-slim AS build
RUN pip install --no-cache-dir uv==0.13.15
WORKDIR /source
COPY . .
RUN UV_PROJECT_ENVIRONMENT=/opt/cityplume uv sync --locked --no-editable --compile-bytecode

FROM python:3.11-slim
# The wheels of rasterio need the system's libexpat.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 cityplume
COPY --from=build /opt/cityplume /opt/cityplume
USER 1000
WORKDIR /home/cityplume

# Numba's cache goes by processor, so one is named that every host has. On ARM, give --build-arg CPU=generic.
ARG CPU=x86-64-v3
ENV PATH=/opt/cityplume/bin:$PATH \
    NUMBA_CACHE_DIR=/home/cityplume/.cache/numba NUMBA_CPU_NAME=$CPU NUMBA_CPU_FEATURES="" \
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
    DO_NOT_TRACK=1 PREFECT_SERVER_ANALYTICS_ENABLED=false
RUN cityplume demo /tmp/demo --no-prefect --workers 0 && rm -r /tmp/demo
CMD ["cityplume", "--help"]
