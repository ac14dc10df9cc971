package docs

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// TestPlatform runs under an emulator what differs there.
func TestPlatform(t *testing.T) {
	if rig.Tested() == rig.Native {
		t.Skip("make test-windows and make test-arm64 run this")
	}
	t.Parallel()
	rig.NeverSkipEmulated(t)
	m := rig.NewMachine(rig.NewNamespace(t), "user")
	t.Run("packages", func(t *testing.T) {
		for _, script := range rig.PackageTests(t, packages[rig.Tested()]...) {
			// qemu-user does not pass on the question for a route's MTU.
			m.In(t).Must("sh", "-c", `"$0" -test.short -test.skip TestRoutePayload >&2`, script)
		}
	})
	if rig.Tested() != rig.Windows {
		return
	}
	// A reader's address is fd00::1, so the system would answer it from that and not from fd00::2.
	m.Script(`for i in 1 2; do ip address add fd00::$i dev lo nodad; done
		ip -6 route del table local fd00::2; ip route add local fd00::2 dev lo src fd00::1 table local`)
	m.Script("flicd pubkey > key.pub; echo x | flicd publish /x -")
	m.Background("flicd serve --listen udp://[::]:6363 --listen tcp://127.0.0.1:6363").AwaitLog("ready")
	native := filepath.Dir(rig.Binary(t, "flicd"))
	for name, script := range windowsScripts {
		t.Run(name, func(t *testing.T) {
			dir := strings.ReplaceAll(name, " ", "-")
			here := rig.Machine{Host: m.In(t).With("name=/"+dir, "native="+native)}
			here.Script(prelude + "mkdir -p " + dir + "/src; cd " + dir + "; exec >&2; set -x\n" + script)
		})
	}
}

// packages are those with code for the platform, or for every platform but the usual one.
var packages = map[rig.Platform][]string{
	rig.Windows: {"./internal/base/access", "./internal/base/replace", "./internal/base/scratch", "./face/internal/socket"},
	rig.ARM64:   {"./internal/base/sha256x2", "./internal/base/chunker", "./internal/tlv", "./face/internal/socket"},
}

const prelude = `
publish() { flicd publish $name "$@"; }
from='--trust ../key.pub --via udp://127.0.0.1:6363'
get() { flicget $name $from "$@"; }
await() { until "$@"; do kill -0 $!; sleep 0.1; done; }
refused() { code=0; "${@:2}" 2> log || code=$?; cat log >&2; [ $code != 0 ]; grep -q -- "$1" log; }
trap 'kill $(jobs -p) 2> /dev/null || true' EXIT
`

// windowsScripts each run in a folder of their own, beside a daemon.
var windowsScripts = map[string]string{
	"a file is updated": `
		seq 200000 > f; publish f; get -o out
		seq 200001 > f; publish f; get -o out; cmp f out
		[ "$(ls)" = "$(printf 'f\nout\nsrc')" ]`,

	"a folder is updated": `
		mkdir src/Doc src/gone; seq 3 > src/Doc/Readme; seq 4 > src/gone/a; seq 5 > src/kind
		publish src; get -o out
		mv src/Doc src/doc; mv src/doc/Readme src/doc/README; rm -r src/gone src/kind; mkdir src/kind; seq 6 > src/kind/b
		publish src; get -o out --delete; diff -r src out`,

	"the store is collected while it is served": `
		for i in 1 2 3; do head -c 300000 /dev/urandom > f; publish f; get -o out; done
		flicd gc --keep-last 1; flicd gc; flicd verify
		rm out; get -o out; cmp f out`,

	"a web folder is pushed to again": `
		for i in 1 2; do
			seq 1000$i > src/a; publish src --to "Z:$PWD/new/www"
			flicget $name --trust ../key.pub --via "file:///Z:$PWD/new/www" -o "Z:${PWD//\//\\}\\out"; diff -r src out
		done`,

	"a second address answers": `
		seq 99999 > f; publish f
		for host in '[fd00::2]' 127.0.0.2; do
			flicget $name --trust ../key.pub --via udp://$host:6363 -o out; cmp f out; rm out
		done`,

	"what cannot be made is refused with advice": `
		seq 3 > src/a; seq 4 > src/aux; seq 5 > src/b:c; seq 6 > src/d; seq 7 > src/D; ln -s a src/link; head -c 3000000 /dev/urandom > src/z
		"$native/flicd" publish $name src --store ~/.local/share/flic/store --key ~/.local/share/flic/signing.pem
		excluded=()
		for entry in aux b:c d link; do
			refused "$entry: .*--exclude" get -o out "${excluded[@]}"; [ ! -e out ]
			excluded+=(--exclude $entry)
		done
		get -o out "${excluded[@]}"; [ "$(ls out | xargs)" = "D a z" ]`,

	// Wine shows an access list as a mode, and adds to it the list of the folder above.
	"what was private stays so": `
		mkdir src/closed; seq 3 > src/open; seq 4 > src/secret; chmod 700 . src src/closed; chmod 600 src/secret
		"$native/flicd" publish $name src --store ~/.local/share/flic/store --key ~/.local/share/flic/signing.pem
		get -o out; diff -r src out; get --path open; get --path secret
		[ "$(find out open secret -maxdepth 0 -perm /o+r)" = open ]`,

	"two updates take turns": `
		head -c 3000000 /dev/urandom > src/a; publish src
		flicget $name $from -o out --limit-rate 20KB/s & slow=$!
		await test -d out.flicpart
		flicget $name $from -o out 2> log &
		await grep -q 'another process' log
		kill $slow; wait $!; diff -r src out`,

	"exec takes quotes": `
		echo x | publish -
		flicget $name --trust ../key.pub --via tcp://127.0.0.1:6363 -o out --follow --exec 'echo "%FLIC_NAME%"> "a b.txt"' &
		await grep -qs "\"ndn:$name\"" "a b.txt"`,

	"a running program stops an update before it begins": `
		cp "$WINEPREFIX/drive_c/windows/system32/cmd.exe" src/z.exe; seq 3 > src/a; publish src; get -o out
		wine out/z.exe /c 'echo yes> ready & ping -n 1000 127.0.0.1' > /dev/null &
		await test -s ready
		echo >> src/z.exe; seq 4 > src/a; publish src
		refused 'stop that and try again' get -o out; seq 3 | cmp - out/a
		kill $!; wait; get -o out; diff -r src out`,
}
