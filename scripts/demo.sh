#!/bin/sh
# Usage: demo.sh BIN-DIR
# Publishes the flicd program itself, serves it on loopback, fetches it over NDN
# and CCNx and compares the copies, all in a temporary folder.
set -eu

PATH=$(cd "$1" && pwd):$PATH
unset FLIC_CONFIG FLIC_VIA FLIC_TRUST
work=$(mktemp -d)
export XDG_DATA_HOME="$work/data" XDG_STATE_HOME="$work/state"
server=

clean_up() {
	if [ -n "$server" ] && kill "$server" 2>/dev/null; then
		wait "$server" || :
	fi
	rm -rf "$work"
}
trap clean_up EXIT
trap 'exit 1' HUP INT PIPE TERM

show() { printf '\n$ %s\n' "$*"; }
run() { show "$@" && "$@"; }

cd "$work"
cp "$(command -v flicd)" original

run flicd keygen publisher
run flicd publish ndn:/demo/file original --key publisher --store store
run flicd publish ccnx:/demo/file original --key publisher --store store

set -- flicd serve --store store --listen udp://127.0.0.1:0 --ready-file ready
show "$@" '&'
"$@" 2>log &
server=$!
until [ -e ready ]; do
	kill -0 "$server" 2>/dev/null || { cat log >&2 && exit 1; }
	sleep 1
done
read -r via <ready

for wire in ndn ccnx; do
	run flicget "$wire:/demo/file" --via "$via" --trust publisher.pub -o "$wire-copy"
	run cmp original "$wire-copy"
done
printf '\nBoth copies are identical to the original.\n'
