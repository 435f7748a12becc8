# docker compose up --build --scale worker=4
name: unlinked

x-unlinked: &unlinked
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  environment:
    UNLINKED_REDIS_URL: redis://redis:6379/0
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *unlinked
    command: [serve, --workers, "0"]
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
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 2s
      start_period: 60s

volumes:
  redis:
