# Set TIPSCALE_API_KEYS and POSTGRES_PASSWORD (letters and digits) in .env, then:
#   docker compose up --build --scale worker=3
name: tipscale

x-environment: &environment
  TIPSCALE_DATABASE_URL: postgresql://tipscale:${POSTGRES_PASSWORD:?set it in .env}@database/tipscale
  # A volume that the containers share. Across machines, give an s3:// URL and the AWS_* variables.
  TIPSCALE_STORAGE_URL: file:///data/files

x-tipscale: &tipscale
  build: .
  init: true
  restart: unless-stopped
  # Longer than TIPSCALE_DRAIN_SECONDS.
  stop_grace_period: 45s
  volumes:
    - files:/data
  depends_on:
    database:
      condition: service_healthy

services:
  api:
    <<: *tipscale
    command: ["serve"]
    ports:
      - "8000:8000"
    environment:
      <<: *environment
      TIPSCALE_API_KEYS: ${TIPSCALE_API_KEYS:?set it in .env, as owner:KEY}
      TIPSCALE_JOB_SLOTS: "0"

  worker:
    <<: *tipscale
    command: ["worker"]
    environment:
      <<: *environment
      TIPSCALE_JOB_SLOTS: "1"
    healthcheck:
      disable: true

  database:
    image: postgres:16
    restart: unless-stopped
    environment:
      POSTGRES_USER: tipscale
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: ["CMD", "pg_isready", "--host", "127.0.0.1", "--username", "tipscale"]
      interval: 3s
      retries: 20

volumes:
  files:
  database:
