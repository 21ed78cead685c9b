#!/bin/sh
# Runs before the fleet, at every `up`. It fills each service's volume, under /volumes, with what that service may know.
set -eu
umask 022

fail() {
  echo "error: $*" >&2
  exit 1
}

# keep FILE TEXT: after a crash the file is whole, or is not there.
keep() {
  printf %s "$2" >"$1.new"
  sync "$1.new"
  mv "$1.new" "$1"
}

# Made once, and kept from then on.
password() {
  [ -s "/volumes/setup/$1" ] || keep "/volumes/setup/$1" "$(node -p 'crypto.randomBytes(24).toString("hex")')"
  cat "/volumes/setup/$1"
}

if [ -n "$ELISYM_CONFIG" ]; then
  export ELISYM_HOME=/operator
  [ -f /operator/agents/agent/config.toml ] || fail "ELISYM_CONFIG must name an agent's config.toml, and $ELISYM_CONFIG is no file"
else
  export ELISYM_HOME=/volumes/setup/localnet
  if [ ! -f "$ELISYM_HOME/agents/agent/config.toml" ]; then
    elisym init agent --yes --no-first-skill --x402 --description 'A fleet on localnet' \
      --relay ws://localnet:7777 --rpc-url http://localnet:8899 >/dev/null
  fi
  elisym config set agent blossom.server http://localnet:7778 >/dev/null
fi

out=$(mktemp -d)
elisym export agent --to "$out" >/dev/null

serves="$(elisym config get agent payment.network) agent $(sed -n 's/^public_key = "\(.*\)"$/\1/p' "$out/config.toml")"
[ -f /volumes/setup/serves ] || keep /volumes/setup/serves "$serves"
# The volumes may have been made under a Nostr key that "elisym rotate" has since replaced.
for key in $(sed -n 's/^public = "\(.*\)"$/\1/p' "$out/config.toml"); do
  [ "$(cat /volumes/setup/serves)" != "${serves% *} $key" ] || keep /volumes/setup/serves "$serves"
done
[ "$(cat /volumes/setup/serves)" = "$serves" ] ||
  fail "these volumes hold the ledger of the $(cat /volumes/setup/serves), not of the $serves;" \
    "give each agent and network a COMPOSE_PROJECT_NAME of its own in .env"

postgres=$(password postgres)
redis=$(password redis)
web=$(password web)
mkdir -p "$out/web" "$out/postgres" "$out/redis"
printf %s "$postgres" >"$out/postgres/password"
printf %s "$redis" >"$out/redis/password"
echo "requirepass $redis" >"$out/redis/redis.conf"
printf %s "$web" >"$out/web/ELISYM_WEB_PASSWORD"
for service in ingest payment-watcher worker web gateway; do
  printf %s "postgres://elisym:$postgres@postgres/elisym" >"$out/$service/DATABASE_URL"
  printf %s "redis://:$redis@redis" >"$out/$service/REDIS_URL"
done

# Each volume is mounted by its own service alone, which may run as any user.
for service in ingest payment-watcher worker web gateway postgres redis; do
  for file in "$out/$service"/*; do keep "/volumes/$service/${file##*/}" "$(cat "$file")"; done
  for file in "/volumes/$service"/*; do [ -f "$out/$service/${file##*/}" ] || rm "$file"; done
done
keep /volumes/config/config.toml "$(cat "$out/config.toml")"
rm -rf /volumes/config/policies
if [ -d "$out/policies" ]; then
  mkdir /volumes/config/policies
  for file in "$out/policies"/*; do keep "/volumes/config/policies/${file##*/}" "$(cat "$file")"; done
fi
echo "The fleet is set up for the $serves."
