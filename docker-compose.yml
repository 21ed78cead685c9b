# With no settings, a fleet on localnet. With a .env made from .env.example, your own agent. See docs/deploy.md.
name: elisym-localnet

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  logging:
    driver: json-file
    options: { max-size: 20m }

x-elisym: &elisym
  <<: *confined
  image: elisym-fleet
  pull_policy: never
  tmpfs: [/tmp]

x-check: &check
  interval: 5s
  timeout: 3s
  retries: 3
  start_period: 60s

x-service: &service
  <<: *elisym
  environment:
    LOG_LEVEL: ${LOG_LEVEL:-info}
  # A service that runs no jobs stops within 30 s.
  stop_grace_period: 40s
  healthcheck:
    <<: *check
    test: [CMD-SHELL, "curl -fsS http://127.0.0.1:9464/readyz"]
  depends_on:
    setup: { condition: service_completed_successfully }
    postgres: { condition: service_healthy }
    redis: { condition: service_healthy }

x-config: &config config:/var/lib/elisym/agents/agent:ro
x-skills: &skills ${ELISYM_SKILLS:-./skills}:/app/skills:ro
# Strangers' uploads wait in /tmp, and a tmpfs would count them against the container's memory.
x-uploads: &uploads uploads:/tmp

services:
  # The only container that sees every secret. It has no network, and ends before the others start.
  setup:
    <<: *elisym
    build:
      context: .
      args:
        NODE_IMAGE: ${NODE_IMAGE:-node:24-bookworm-slim}
        APT_PACKAGES: ${APT_PACKAGES:-}
        PIP_PACKAGES: ${PIP_PACKAGES:-}
    entrypoint: [/app/docker/setup.sh]
    restart: "no"
    network_mode: none
    # Your config has mode 600, and your user is not the image's.
    user: "0:0"
    cap_add: [DAC_OVERRIDE]
    environment:
      ELISYM_CONFIG: ${ELISYM_CONFIG:-}
      ELISYM_PASSPHRASE: ${ELISYM_PASSPHRASE:-}
      ANTHROPIC_API_KEY: ${ANTHROPIC_API_KEY:-}
      OPENAI_API_KEY: ${OPENAI_API_KEY:-}
      XAI_API_KEY: ${XAI_API_KEY:-}
      GEMINI_API_KEY: ${GEMINI_API_KEY:-}
      DEEPSEEK_API_KEY: ${DEEPSEEK_API_KEY:-}
    volumes:
      - ${ELISYM_CONFIG:-/dev/null}:/operator/agents/agent/config.toml:ro
      - ${ELISYM_POLICIES:-no-policies}:/operator/agents/agent/policies:ro
      - setup:/volumes/setup
      - config:/volumes/config
      - ingest-secrets:/volumes/ingest
      - payment-watcher-secrets:/volumes/payment-watcher
      - worker-secrets:/volumes/worker
      - web-secrets:/volumes/web
      - gateway-secrets:/volumes/gateway
      - postgres-secrets:/volumes/postgres
      - redis-secrets:/volumes/redis

  postgres:
    <<: *confined
    image: ${POSTGRES_IMAGE:-postgres:18-bookworm}
    user: postgres
    environment:
      POSTGRES_USER: elisym
      POSTGRES_PASSWORD_FILE: /run/secrets/password
    # Each process of the fleet keeps a pool of connections.
    command: [postgres, -c, max_connections=300]
    shm_size: 256m
    stop_grace_period: 40s
    tmpfs: [/tmp]
    volumes:
      - postgres-secrets:/run/secrets:ro
      - ledger:/var/lib/postgresql
      # A tmpfs here would be root's.
      - postgres-socket:/run/postgresql
    healthcheck:
      <<: *check
      # Over TCP, where the server that first makes the database does not listen.
      test: [CMD-SHELL, "pg_isready -q -h 127.0.0.1 -U elisym"]
    depends_on:
      setup: { condition: service_completed_successfully }

  redis:
    <<: *confined
    image: ${REDIS_IMAGE:-redis:8-bookworm}
    user: redis
    command: [redis-server, /run/secrets/redis.conf, --maxmemory-policy, noeviction]
    volumes:
      - redis-secrets:/run/secrets:ro
      - queues:/data
    healthcheck:
      <<: *check
      test: [CMD-SHELL, "REDISCLI_AUTH=$$(cat /run/secrets/password) redis-cli ping | grep -q PONG"]
    depends_on:
      setup: { condition: service_completed_successfully }

  localnet:
    <<: *elisym
    command: [localnet, --host, localnet]
    hostname: localnet
    deploy:
      replicas: ${LOCALNET_REPLICAS:-1}
    volumes: [*config]
    healthcheck:
      <<: *check
      test: [CMD-SHELL, "curl -fsS http://localnet:7777"]
    depends_on:
      setup: { condition: service_completed_successfully }

  ingest:
    <<: *service
    command: [start, --headless, --role, ingest, --metrics-listen, "0.0.0.0:9464"]
    volumes: [*config, *skills, "ingest-secrets:/run/elisym:ro"]
    mem_reservation: 320m
    mem_limit: 768m

  payment-watcher:
    <<: *service
    command: [start, --headless, --role, payment-watcher, --metrics-listen, "0.0.0.0:9464"]
    volumes: [*config, *skills, "payment-watcher-secrets:/run/elisym:ro"]

  worker:
    <<: *service
    command: [start, --headless, --role, worker, --metrics-listen, "0.0.0.0:9464"]
    volumes: [*config, *skills, "worker-secrets:/run/elisym:ro"]
    # No limit: its scripts decide what it needs, and by default their number follows the cores.
    mem_reservation: 1g
    deploy:
      replicas: ${WORKERS:-2}
    # A worker ends by itself within worker.drain_secs. This outlasts the longest that can be set.
    stop_grace_period: 3615s
    # Bubblewrap makes namespaces and mounts a /proc of its own, which the default profiles forbid.
    security_opt:
      - no-new-privileges:true
      - seccomp=unconfined
      - apparmor=unconfined
      - systempaths=unconfined

  web:
    <<: *service
    command: [start, --headless, --role, web, --web-listen, "0.0.0.0:7700", --metrics-listen, "0.0.0.0:9464"]
    volumes: [*config, *skills, "web-secrets:/run/elisym:ro"]
    ports: ["127.0.0.1:${WEB_PORT:-7700}:7700"]

  gateway:
    <<: *service
    profiles: [x402]
    command: [start, --headless, --role, gateway, --x402-listen, "0.0.0.0:8402", --metrics-listen, "0.0.0.0:9464"]
    tmpfs: []
    volumes: [*config, *skills, "gateway-secrets:/run/elisym:ro", *uploads]
    mem_reservation: 320m
    mem_limit: 768m
    ports: ["127.0.0.1:${X402_PORT:-8402}:8402"]

  shop:
    <<: *service
    profiles: [shop]
    command: [start, --headless, --role, gateway, --shop-listen, "0.0.0.0:8400", --metrics-listen, "0.0.0.0:9464"]
    tmpfs: []
    volumes: [*config, *skills, "gateway-secrets:/run/elisym:ro", *uploads]
    mem_reservation: 320m
    mem_limit: 768m
    ports: ["127.0.0.1:${SHOP_PORT:-8400}:8400"]

volumes:
  ledger:
  queues:
  postgres-socket:
  setup:
  config:
  no-policies:
  uploads:
  ingest-secrets:
  payment-watcher-secrets:
  worker-secrets:
  web-secrets:
  gateway-secrets:
  postgres-secrets:
  redis-secrets:
