# `docker compose up`, then http://localhost:8000/docs. More workers: `docker compose up --scale worker=4`.
name: dewitt

x-logging: &logging
  driver: json-file
  options: {max-size: 20m, max-file: "5"}

x-dewitt: &dewitt
  build: .
  init: true
  networks: [private]
  logging: *logging
  environment: &settings
    DEWITT_DATABASE_URL: postgresql://dewitt@postgres:5432/dewitt
    # Apart from the address, so that it may hold any character.
    PGPASSWORD: ${DEWITT_POSTGRES_PASSWORD:-dewitt}
    DEWITT_BROKER_URL: redis://redis:6379/0
    # From the shell or from `.env`. An empty one keeps its default.
    DEWITT_WORKERS: ${DEWITT_WORKERS:-}
    DEWITT_LEASE_SECONDS: ${DEWITT_LEASE_SECONDS:-}
    DEWITT_MAX_ATTEMPTS: ${DEWITT_MAX_ATTEMPTS:-}
    DEWITT_MAX_BODY_MB: ${DEWITT_MAX_BODY_MB:-}
    DEWITT_MAX_UPLOAD_MB: ${DEWITT_MAX_UPLOAD_MB:-}
    DEWITT_MAX_UNPACKED_MB: ${DEWITT_MAX_UNPACKED_MB:-}
    DEWITT_MAX_JSON_DEPTH: ${DEWITT_MAX_JSON_DEPTH:-}
    DEWITT_MAX_ARRAY_LENGTH: ${DEWITT_MAX_ARRAY_LENGTH:-}
    DEWITT_MAX_JOB_CORE_HOURS: ${DEWITT_MAX_JOB_CORE_HOURS:-}
    DEWITT_MAX_UNFINISHED_JOBS: ${DEWITT_MAX_UNFINISHED_JOBS:-}
    DEWITT_LOG_LEVEL: ${DEWITT_LOG_LEVEL:-}

x-after-migrations: &after-migrations
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

services:
  api:
    <<: [*dewitt, *after-migrations]
    command: [dewitt, serve, --host, 0.0.0.0, --port, "8000"]
    environment:
      <<: *settings
      # True only while the port below is published on loopback. Before changing that, make a key.
      DEWITT_BEHIND_LOOPBACK_PORT: "true"
    # The API itself stays under 1 GB. The rest is for the processes that read uploads and write workbooks.
    mem_limit: ${DEWITT_API_MEMORY:-8g}
    ports: ["127.0.0.1:8000:8000"]
    networks: [public, private]
    healthcheck:
      test: [CMD, python, -c, "import http.client as h; c = h.HTTPConnection('127.0.0.1:8000'); c.request('GET', '/healthz'); exit(c.getresponse().status != 200)"]
      interval: 10s
      start_period: 30s

  worker:
    <<: [*dewitt, *after-migrations]
    command: [dewitt, worker]
    mem_limit: ${DEWITT_WORKER_MEMORY:-8g}
    healthcheck:
      test: [CMD, python, -m, workers.health]
      interval: 30s
      start_period: 30s

  migrate:
    <<: *dewitt
    command: [dewitt, migrate]
    mem_limit: 1g
    depends_on:
      postgres: {condition: service_healthy}

  postgres:
    image: postgres:15
    mem_limit: ${DEWITT_POSTGRES_MEMORY:-2g}
    logging: *logging
    restart: unless-stopped
    networks: [private]
    environment:
      POSTGRES_USER: dewitt
      POSTGRES_DB: dewitt
      POSTGRES_PASSWORD: ${DEWITT_POSTGRES_PASSWORD:-dewitt}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -p, "5432", -U, dewitt]
      interval: 3s
      retries: 20

  # It only wakes workers, so it keeps nothing.
  redis:
    image: redis:7
    mem_limit: 256m
    logging: *logging
    restart: unless-stopped
    networks: [private]
    command: [redis-server, --save, "", --appendonly, "no"]
    healthcheck:
      test: [CMD, redis-cli, -p, "6379", ping]
      interval: 3s
      retries: 20

networks:
  public: {}
  # No port of the database or the broker is published, and nothing on this network can reach outside.
  private: {internal: true}

volumes:
  database: {}
