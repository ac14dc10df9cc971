//go:build linux

package follow

import (
	"os"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

func TestDriftIsNamedOnce(t *testing.T) {
	t.Parallel()
	o := newOrigin(t, rig.NewHost(t))
	o.Write("site/b", []byte("two"))
	o.publish("ccnx:/file", o.Write("site/a", []byte("one")))
	o.publish("/site", "site")
	flags := []string{"--follow", "--interval", "20ms", "--metrics", "0", "-o"}
	folder, file := o.get("/site", append(flags, "copy")...), o.get("ccnx:/file", append(flags, "file")...)
	o.awaitOutput(folder, "verified")
	o.awaitOutput(file, "verified")

	// The size and the time stay as they were.
	o.sh("for f in copy/a file; do cp -p $f old; printf ONE >$f; touch -r old $f; done", "")
	file.AwaitLog(": file has changed")
	folder.AwaitLog(": a has changed")
	o.sh("rm copy/b file; touch copy/c", "")
	file.AwaitLog(": file is missing")
	folder.AwaitLog(": b is missing")
	folder.AwaitLog(": c is extra")
	awaitMetric(t, folder, "flicget_drift_entries 3")
	if log := folder.Log(); strings.Count(log, "copy has drifted from version ") != 3 {
		t.Errorf("it said %q", log)
	}
	o.sh("cat copy/a", "ONE")
}

func TestDriftIsMendedUnderDelete(t *testing.T) {
	t.Parallel()
	o := newOrigin(t, rig.NewHost(t))
	o.Write("site/a", []byte("one"))
	o.publish("/site", "site")
	p := o.get("/site", "-o", "copy", "--follow", "--interval", "20ms", "--delete", "--exclude", "own", "-q", "--exec", `cat "$FLIC_CHANGES"`)
	printed := "+ a\n"
	for _, step := range [][2]string{
		{"touch copy/own; echo x >x; mv x copy/a", "~ a\n"},
		{"touch copy/own copy/planted", "- planted\n"},
		{"test -e copy/own; mv copy gone", "+ a\n"},
	} {
		o.awaitOutput(p, printed)
		o.sh(step[0], "")
		printed += step[1]
	}
	o.awaitOutput(p, printed)
	o.sh("cat copy/a", "one")
	if got := p.Stop().Stdout; got != printed {
		t.Errorf("the command was given %q, want %q", got, printed)
	}
}

// The fleet follows its own file of trusted keys, which an offline key signs.
func TestAStolenKeyIsDropped(t *testing.T) {
	eachWire(t, func(t *testing.T, name string) {
		o := newOrigin(t, rig.NewHost(t))
		stolen, next := o.Keygen("ecdsa-p384"), o.Keygen("ecdsa-p384")
		trust := func(keys ...string) {
			var all []byte
			for _, key := range keys {
				all = append(all, o.Read(key+".pub")...)
			}
			o.publish(name+"-keys", o.Write("keys", all))
		}
		trust(stolen, next)
		o.awaitOutput(o.get(name+"-keys", "-o", "trusted", "--follow", "--interval", "50ms"), "verified")

		// The rightful version is signed first, so the thief's is dated ahead of it.
		o.Publish("rightful", name, o.Write("in", []byte("rightful")), "--key", next)
		o.Publish("thief", name, o.Write("in", []byte("forged")), "--key", stolen)
		flags := []string{name, "--trust", "trusted", "-o", "copy", "--follow", "--interval", "50ms", "--exec", "cat copy"}
		for _, store := range []string{"thief", "rightful"} {
			flags = append(flags, "--via", o.Serve(store, "--listen", "udp://127.0.0.1:0").URIs[0])
		}
		p := o.Start("flicget", flags...)
		o.awaitOutput(p, "forged")
		trust(next)
		o.awaitOutput(p, "rightful")

		p.Kill()
		check(t, os.Remove(o.Path("copy")))
		o.awaitOutput(o.Start("flicget", flags...), "rightful")
	})
}
