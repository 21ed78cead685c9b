ARG NODE_IMAGE=node:24-bookworm-slim

# The manifests alone, so that a change of source installs nothing again.
FROM ${NODE_IMAGE} AS manifests
WORKDIR /app
COPY package.json package-lock.json ./
COPY apps/admin-cli/package.json apps/admin-cli/
COPY apps/fleet/package.json apps/fleet/
COPY apps/gateway/package.json apps/gateway/
COPY apps/ingest/package.json apps/ingest/
COPY apps/payment-watcher/package.json apps/payment-watcher/
COPY apps/web/package.json apps/web/
COPY apps/worker/package.json apps/worker/
COPY packages/customer/package.json packages/customer/
COPY packages/localnet/package.json packages/localnet/
COPY packages/postgres-server/package.json packages/postgres-server/
COPY packages/sandbox/package.json packages/sandbox/
COPY packages/shared/package.json packages/shared/

FROM manifests AS bundle
RUN npm ci --ignore-scripts --no-audit --no-fund --cache /tmp/npm && rm -r /tmp/npm
COPY tsconfig.json ./
COPY packages packages
COPY apps apps
RUN npm run build --workspace apps/admin-cli

# What the bundle leaves out: the root's own dependencies.
FROM manifests AS externals
RUN npm ci --omit=dev --workspaces=false --no-audit --no-fund --cache /tmp/npm && rm -r /tmp/npm
# An optional peer of litesvm's packages, which nothing loads.
RUN rm -rf node_modules/typescript node_modules/@typescript node_modules/@types

FROM ${NODE_IMAGE}
# Perl bridges a sandbox to its proxy, and util-linux sets its limits.
RUN apt-get update \
  && apt-get install -y --no-install-recommends bubblewrap ca-certificates curl perl-base python3 tini util-linux \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o 1000 -g 1000 /var/lib/elisym

# Your skills' packages, with spaces between them. They go under /usr, which a sandbox sees.
ARG APT_PACKAGES=""
ARG PIP_PACKAGES=""
RUN set -f; [ -z "$APT_PACKAGES$PIP_PACKAGES" ] || { \
  apt-get update \
  && apt-get install -y --no-install-recommends $APT_PACKAGES ${PIP_PACKAGES:+python3-pip} \
  && { [ -z "$PIP_PACKAGES" ] || pip install --no-cache-dir --break-system-packages --ignore-installed $PIP_PACKAGES; } \
  && rm -rf /var/lib/apt/lists/*; }

WORKDIR /app
COPY --from=externals /app/node_modules node_modules
COPY package.json LICENSE ./
COPY docker/elisym.sh /usr/local/bin/elisym
COPY docker/hire.sh /usr/local/bin/hire
COPY docker/setup.sh docker/
COPY skills skills
COPY apps/admin-cli/bin apps/admin-cli/bin
COPY --from=bundle /app/apps/admin-cli/dist apps/admin-cli/dist

ENV NODE_ENV=production ELISYM_HOME=/var/lib/elisym
USER 1000:1000
ENTRYPOINT ["tini", "--", "elisym"]
CMD ["start", "--headless"]
