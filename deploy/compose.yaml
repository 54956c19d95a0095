# A coordinator, Redis, PostgreSQL and workers on one host. docs/cluster.md shows how to write the secrets to .env.
#   docker compose up --detach --build --scale worker=4
name: evosift

x-broker: &broker
  EVOSIFT_BROKER: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0

x-evosift: &evosift
  build: {context: .., dockerfile: deploy/Dockerfile}
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-worker: &worker
  <<: *evosift
  # To run studies' own commands, add --allow-commands here and to the coordinator.
  command: [worker, --slots, "${WORKER_SLOTS:-1}"]
  environment: *broker
  volumes:
    # One work folder for all: any worker delivers the results that another has left in the spool.
    - work:/var/lib/evosift
    - ./evaluators:/evaluators:ro
  networks: [broker]
  depends_on:
    redis: {condition: service_healthy}

services:
  coordinator:
    <<: *evosift
    command: [serve, --host, 0.0.0.0, --port, "8765"]
    environment:
      <<: *broker
      EVOSIFT_DB: postgresql://evosift:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/evosift
      EVOSIFT_TOKEN: ${EVOSIFT_TOKEN:?set it in .env}
      EVOSIFT_READ_TOKEN: ${EVOSIFT_READ_TOKEN:-}
      EVOSIFT_SNAPSHOT_KEY: ${EVOSIFT_SNAPSHOT_KEY:-}
    ports: ["127.0.0.1:8765:8765"]
    networks: [broker, database]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8765/healthz')"]
      interval: 30s
      start_period: 30s
    depends_on:
      redis: {condition: service_healthy}
      postgres: {condition: service_healthy}

  worker: *worker

  # docker compose --profile openfoam up --detach --build
  worker-openfoam:
    <<: *worker
    build: {context: .., dockerfile: deploy/Dockerfile, target: openfoam}
    profiles: [openfoam]

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --maxmemory-policy, noeviction, --requirepass, "${REDIS_PASSWORD}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD}
    volumes: ["redis:/data"]
    networks: [broker]
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s

  postgres:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: evosift
      POSTGRES_DB: evosift
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes: ["postgres:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      # By TCP: while the image sets up a new database, it listens on a Unix socket alone.
      test: [CMD, pg_isready, -h, 127.0.0.1, -p, "5432", -U, evosift]
      interval: 5s
      start_period: 60s

networks:
  broker:
  database:
    internal: true

volumes:
  postgres:
  redis:
  work:
