#!/bin/sh
# hire [shop URL] <skill> [text...] [flags of `elisym hire`]: buys a job from the localnet fleet, with play money.
# With no URL, it orders over Nostr.
set -eu

case ${1:-} in
http://*) ;;
*) set -- "$(elisym config get agent public_key)" "$@" ;;
esac
ELISYM_HOME=$(mktemp -d)
export ELISYM_HOME
trap 'rm -rf "$ELISYM_HOME"' EXIT

elisym init customer --yes --no-first-skill --relay ws://localnet:7777 --rpc-url http://localnet:8899 >/dev/null
elisym config set customer blossom.server http://localnet:7778 >/dev/null
elisym wallet customer --airdrop 2 >/dev/null
elisym hire --from customer --max-price 1 "$@"
