# docker compose up --build --scale worker=4
# The three secrets have no defaults. docs/operations/running.md shows how to make them.
name: unlinked

x-unlinked: &unlinked
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  environment: &shared
    UNLINKED_REDIS_URL: redis://:${REDIS_PASSWORD:?make one with openssl rand -hex 32}@redis:6379/0
    UNLINKED_SEAL_KEY: ${UNLINKED_SEAL_KEY:?make one with unlinked key seal}
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *unlinked
    command: [serve, --workers, "0"]
    environment:
      <<: *shared
      UNLINKED_API_KEYS: ${UNLINKED_API_KEYS:?make one with unlinked key api}
    ports:
      - 127.0.0.1:8000:8000

  worker:
    <<: *unlinked
    command: [worker, --workers, "1"]
    # The image's check asks the API, which a worker's container does not run.
    healthcheck:
      disable: true

  # No port is published: only the other containers reach it.
  redis:
    image: redis:7-alpine
    restart: unless-stopped
    command:
      - redis-server
      - --appendonly
      - "yes"
      - --appendfsync
      - always
      - --save
      - ""
      - --maxmemory-policy
      - noeviction
      - --requirepass
      - ${REDIS_PASSWORD:?make one with openssl rand -hex 32}
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?make one with openssl rand -hex 32}
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 2s
      start_period: 60s

volumes:
  redis:
