# From the repository's root:
#   docker build -f deploy/Dockerfile -t evosift .
#   docker build -f deploy/Dockerfile -t evosift-openfoam --target openfoam .

FROM python:3.11-slim-bookworm AS build
COPY . /src
RUN python -m venv /opt/evosift \
    && /opt/evosift/bin/pip install --no-cache-dir -c /src/constraints.txt "/src[postgres,plot]"

FROM python:3.11-slim-bookworm AS base
RUN useradd --uid 10001 --user-group --create-home --home-dir /var/lib/evosift evosift && mkdir /evaluators
COPY --from=build /opt/evosift /opt/evosift
ENV PATH=/opt/evosift/bin:$PATH \
    EVOSIFT_EVALUATORS=/evaluators
# Mount a volume here. It holds runs/ with a worker's spool, and the SQLite file if there is no EVOSIFT_DB.
WORKDIR /var/lib/evosift
USER 10001:10001
ENTRYPOINT ["evosift"]

FROM base AS openfoam
USER 0
RUN apt-get update \
    && apt-get install -y --no-install-recommends openfoam \
    && rm -rf /var/lib/apt/lists/*
USER 10001:10001
CMD ["worker"]

# The last stage is the one that is built by default.
FROM base AS evosift
EXPOSE 8765
CMD ["serve", "--host", "0.0.0.0", "--port", "8765"]
