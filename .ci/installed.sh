#!/bin/sh
# Checks what a user gets away from the checkout: the programs from go install
# and from the .deb, and the library from another module.
set -eu
top=$PWD
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export XDG_DATA_HOME="$work/data" XDG_STATE_HOME="$work/state"

GOBIN=$work/bin go install ./cmd/...
sh scripts/demo.sh "$work/bin" >/dev/null

make package
dpkg-deb --extract "dist/flic_$(sh scripts/version.sh)_$(dpkg --print-architecture).deb" "$work/deb"
"$work/deb/usr/bin/flicd" config check "$work/deb/etc/flic/flicd.yaml"
test -f "$work/deb/lib/systemd/system/flicget@.service"
FLIC_TEST_PROGRAMS=$work/deb/usr/bin go test -count 1 -run Readme ./integration/docs

# The examples are programs that use nothing but the public packages.
mkdir "$work/module"
cd "$work/module"
go mod init example.com/outside
go work init . "$top"
for package in config consumer face fetch icn keys producer store; do
	mkdir "$package"
	cp "$top/$package/example_test.go" "$package"
done
cp -R "$top/config/testdata" config
go test ./...

# A program that knows nothing of FLIC fetches a segment from the daemon.
mkdir segment
cp "$top/integration/segment/main.go" segment
go build -o get-segment ./segment
PATH=$work/bin:$PATH
echo hello >file
version=$(flicd publish /outside/file file --store published --json | sed 's/.*"version":\([0-9]*\).*/\1/')
flicd serve --store published --listen udp://127.0.0.1:0 --ready-file ready 2>log &
server=$!
trap 'kill "$server"; rm -rf "$work"' EXIT
until [ -e ready ]; do kill -0 "$server" && sleep 0.1 || exit 1; done
./get-segment "$(cat ready)" "/outside/file/v=$version/seg=0" | cmp - file
