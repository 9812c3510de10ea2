# From the repository's root:
#   docker build -f examples/Dockerfile -t portfolio-solve .
#   docker run -i portfolio-solve --config pace-exact < examples/town.gr
FROM python:3.12-slim

# Machine code is compiled now, for the kind of processor that will run it.
# x86-64-v3 needs AVX2; znver4 or icelake-server add AVX-512; x86-64 runs anywhere.
ARG CPU=x86-64-v3
ENV PORTFOLIO_CPU=$CPU PORTFOLIO_CACHE=/opt/portfolio-cache

COPY pyproject.toml README.md /src/
COPY portfolio /src/portfolio
COPY engines /src/engines
COPY preprocess /src/preprocess
COPY configs /src/configs
RUN pip install --no-cache-dir /src && portfolio-solve --warm-up

USER nobody
# The exec form, so that SIGTERM reaches the coordinator.
ENTRYPOINT ["portfolio-solve"]
