# A Prefect server, a Dask cluster and an S3 store on one machine. docs/cluster.md says how to use it.
name: cityplume

x-cityplume: &cityplume
  image: cityplume
  pull_policy: never
  restart: unless-stopped
  environment:
    AWS_ENDPOINT_URL: http://s3:7070
    AWS_REGION: us-east-1
    AWS_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?set it in deploy/.env}
    AWS_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set it in deploy/.env}
    PREFECT_API_URL: http://prefect:4200/api

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 5s
      retries: 20

  prefect:
    <<: *cityplume
    command: prefect server start --host 0.0.0.0
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD:?set it in deploy/.env}@postgres/prefect
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_SERVER_UI_STATIC_DIRECTORY: /home/cityplume/ui
    ports: ["127.0.0.1:4200:4200"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 40
    depends_on:
      postgres: { condition: service_healthy }

  s3:
    image: versity/versitygw:v1.8.0
    restart: unless-stopped
    command: posix /data
    environment:
      ROOT_ACCESS_KEY_ID: ${S3_ACCESS_KEY:?set it in deploy/.env}
      ROOT_SECRET_ACCESS_KEY: ${S3_SECRET_KEY:?set it in deploy/.env}
    volumes: [s3:/data/cityplume] # a folder is a bucket
    ports: ["127.0.0.1:7070:7070"]

  scheduler:
    <<: *cityplume
    command: dask scheduler --no-dashboard

  worker:
    <<: *cityplume
    command: dask worker tcp://scheduler:8786 --nthreads 1 --no-dashboard
    deploy: { replicas: 2 }

  client:
    <<: *cityplume
    profiles: [client]
    restart: "no"
    entrypoint: [cityplume]
    working_dir: /inputs
    volumes: ["${INPUTS:-./inputs}:/inputs:ro"]
    depends_on:
      prefect: { condition: service_healthy }
      s3: { condition: service_started }
      scheduler: { condition: service_started }

volumes:
  postgres:
  s3:
