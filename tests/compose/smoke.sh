#!/bin/sh
# Builds the image and tries the Compose fleet, in a project of its own that it deletes afterwards.
# ENGINE is docker or podman, and COMPOSE the command that reads the file: "$ENGINE compose" by default.
set -eu
cd "$(dirname "$0")/../.."

: "${ENGINE:=$(command -v docker >/dev/null && echo docker || echo podman)}"
: "${COMPOSE:=$ENGINE compose}"
project=elisym-smoke-$$
work=$(mktemp -d)
# These override a .env, which may name a real agent.
export COMPOSE_PROJECT_NAME="$project" ELISYM_CONFIG='' ELISYM_SKILLS="$work/skills" LOCALNET_REPLICAS=1 WORKERS=2 WEB_PORT=17700
export COMPOSE_PROFILES=x402,shop X402_PORT=18402 SHOP_PORT=18400
# The examples of most other bundled skills call public services.
mkdir "$work/skills"
cp -r skills/summarize "$work/skills"
chmod -R a+rX "$work"

compose() { $COMPOSE -p "$project" "$@" >>"$work/compose.log" 2>&1; }
step() { printf '\n== %s\n' "$*"; }
fail() {
  echo "FAILED: $*" >&2
  exit 1
}

containers() {
  $ENGINE ps -q --filter "label=com.docker.compose.project=$project" --filter "label=com.docker.compose.service=$1"
}

inside() {
  service=$1
  shift
  $ENGINE exec "$(containers "$service" | head -n 1)" "$@"
}

await() {
  deadline=$(($(date +%s) + 180))
  until "$@" >/dev/null 2>&1; do
    [ "$(date +%s)" -lt "$deadline" ] || fail "waited 180 s for: $*"
    sleep 1
  done
}

# ready SERVICE COUNT
ready() {
  [ "$(containers "$1" | wc -l)" -eq "$2" ] || return 1
  for id in $(containers "$1"); do $ENGINE exec "$id" curl -fsS http://127.0.0.1:9464/readyz || return 1; done
}

copies=1

# up WORKERS [flags of `compose up`]
up() {
  workers=$1
  shift
  compose up -d "$@"
  for each in ingest payment-watcher web gateway shop; do await ready "$each" "$copies"; done
  await ready worker "$workers"
}

find_busy_worker() {
  for busy in $(containers worker); do
    if $ENGINE exec "$busy" sh -c 'grep -qs "slo[w].py" /proc/[0-9]*/cmdline'; then return 0; fi
  done
  return 1
}

delivered() { [ "$(inside web elisym jobs --status delivered --json | grep -o '"id"' | wc -l)" -eq "$1" ]; }

# page [flags of curl]: the status of the overview, from outside.
page() { curl -s --noproxy '*' -o /dev/null -w '%{http_code}' "$@" "http://127.0.0.1:$WEB_PORT/"; }

finish() {
  status=$?
  if [ "$status" -ne 0 ]; then
    compose logs --tail 20 || true
    tail -n 200 "$work/compose.log" >&2
  fi
  compose down -v || status=1
  rm -r "$work"
  exit "$status"
}
trap finish EXIT
trap 'exit 130' INT TERM

step 'Build the image'
compose build

step 'Start with no settings, and hire a bundled skill'
up 2
inside localnet hire summarize 'Trees cool a street.' | grep 'Trees cool' || fail 'no summary came'

step 'Buy it in the shop'
curl -fsS --noproxy '*' "http://127.0.0.1:$SHOP_PORT/openapi.json" | grep -q /orders/summarize || fail 'the shop does not offer the skill'
inside localnet hire http://shop:8400 summarize 'Shade brings walkers.' | grep 'Shade brings' || fail 'the shop gave no summary'

step 'Each service holds its own secrets alone'
holds() {
  held=$(inside "$1" ls /run/elisym | xargs)
  echo "$1: $held"
  [ "$held" = "$2" ] || fail "$1 should hold $2"
}
holds ingest 'DATABASE_URL ELISYM_NOSTR_SECRET_KEY REDIS_URL'
holds payment-watcher 'DATABASE_URL ELISYM_SOLANA_SECRET_KEY REDIS_URL SOLANA_RPC_URL'
holds gateway 'DATABASE_URL ELISYM_FEE_PAYER_SECRET_KEY REDIS_URL SOLANA_RPC_URL'
holds shop 'DATABASE_URL ELISYM_FEE_PAYER_SECRET_KEY REDIS_URL SOLANA_RPC_URL'
holds worker 'DATABASE_URL REDIS_URL'
holds web 'DATABASE_URL ELISYM_WEB_PASSWORD REDIS_URL'
if inside worker grep -r secret_key /var/lib/elisym; then fail 'the config holds a key'; fi

step 'The web pages want their password'
password=$(inside web cat /run/elisym/ELISYM_WEB_PASSWORD)
[ "$(page)" = 401 ] || fail 'the overview does not ask for a password'
[ "$(page -u "admin:$password")" = 200 ] || fail 'the password does not open the overview'

step 'Go down and come up with other skills: the ledger and the password stay'
compose down
ELISYM_SKILLS=./tests/compose/skills
up 2
await delivered 2
[ "$(page -u "admin:$password")" = 200 ] || fail 'the password has changed'

step 'Kill the worker that is running a job'
inside localnet hire slow 'not lost' >"$work/result" &
hiring=$!
await find_busy_worker
$ENGINE kill "$busy"
[ ! -s "$work/result" ] || fail 'the job was over before the kill'
wait "$hiring" || fail 'the job was lost'
cat "$work/result"
grep -q 'NOT LOST' "$work/result" || fail 'the result is wrong'
grep -q 'secrets: hidden' "$work/result" || fail 'the script ran outside a sandbox'

step 'Scale to two of each service, and hire again'
# With 0, each container gets a free port.
WEB_PORT=0 X402_PORT=0 SHOP_PORT=0 copies=2
up 2 --scale ingest=2 --scale payment-watcher=2 --scale web=2 --scale gateway=2 --scale shop=2
inside localnet hire slow 'scaled' | grep SCALED || fail 'no result came after scaling'
await delivered 4

step 'Passed; going down'
