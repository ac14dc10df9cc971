//go:build linux

package follow

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

func TestFollowAFile(t *testing.T) {
	eachWire(t, func(t *testing.T, name string) {
		o := newOrigin(t, rig.NewHost(t))
		p := o.get(name, "--follow", "--interval", "50ms", "--json", "--exec", `echo "$FLIC_NAME $FLIC_ROOT_HASH $(cat "$FLIC_OUTPUT")"; exit 3`)
		p.AwaitLog("does not have it")
		var roots []string
		for _, contents := range []string{"one", "two"} {
			roots = append(roots, o.publish(name, o.Write("file", []byte(contents))).RootHash)
			p.AwaitLog(name + " " + roots[len(roots)-1] + " " + contents + "\n")
			p.AwaitLog("flicget: warning: the command of --exec failed: exit status 3")
			o.daemon.Kill()
			o.start()
		}
		r := p.Stop()
		lines := strings.Split(strings.TrimSpace(r.Stdout), "\n")
		if wantExit(t, r, 0, ""); len(lines) != len(roots) {
			t.Fatalf("%d updates printed %q", len(roots), lines)
		}
		for i, line := range lines {
			var f rig.Fetch
			if check(t, json.Unmarshal([]byte(line), &f)); f.RootHash != roots[i] || f.Bytes != 3 {
				t.Errorf("update %d printed %s", i, line)
			}
		}
	})
}

func TestFollowALog(t *testing.T) {
	eachWire(t, func(t *testing.T, name string) {
		o := newOrigin(t, rig.NewHost(t))
		o.publish(name, o.Write("log", []byte("one\ntwo\n")))
		flags := []string{"-o", "-", "--follow", "--interval", "50ms"}
		whole, end := o.get(name, flags...), o.get(name, append(flags, "--range", "-4")...)
		for _, line := range []string{"", "three\n", "four\n"} {
			if line != "" {
				o.publish(name, o.Write("log", []byte(line)), "--append")
			}
			o.awaitOutput(whole, "\n"+line)
			o.awaitOutput(end, "\n"+line)
		}
		o.publish(name, o.Write("log", []byte("ONE\ntwo\nthree\nfour\nfive\n")))
		for p, want := range map[*rig.Process]string{whole: "one\ntwo\nthree\nfour\n", end: "two\nthree\nfour\n"} {
			r := p.Wait()
			if wantExit(t, r, 1, "the log was rewritten"); r.Stdout != want {
				t.Errorf("%s printed %q", p, r.Stdout)
			}
		}
	})
}

func TestMistakes(t *testing.T) {
	t.Parallel()
	o := newOrigin(t, rig.NewHost(t))
	o.Write("site/a", nil)
	p := o.publish("/site", "site", "--snapshot")
	o.publish("/file", "site/a")
	for args, want := range map[string]string{
		"/site --follow -o -":             "does not grow as a log does",
		"/site --follow -o - --path a":    "name a place with -o",
		"/file --follow -o - --range 0-9": "give --range as A- or -N",
		"/site --follow --list":           "--list does not go with --follow",
		"/site --metrics 0":               "--metrics has no meaning without --follow",
		"/site --mount m -o x":            "--mount does not go with --output",
		p.RootName + " --follow":          "stands for one version",
	} {
		words := strings.Fields(args)
		wantExit(t, o.get(words[0], words[1:]...).Wait(), 2, want)
	}
}

func TestFollowOutlastsAForwarder(t *testing.T) {
	for _, kind := range []rig.Kind{rig.NFD, rig.Ndnd} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			o := newOrigin(t, rig.NewNamespace(t))
			f := o.Forwarder(kind, rig.ForwarderOptions{})
			o.publish("/file", o.Write("in", []byte("one")))
			o.Serve("store", "--forwarder", f.Unix)
			o.via = f.Unix
			p := o.get("/file", "--follow", "--interval", "100ms", "--timeout", "2s", "--exec", "cat file")
			o.awaitOutput(p, "one")
			f.Kill()
			p.AwaitLog("warning")
			o.publish("/file", o.Write("in", []byte("two")))
			f.Start()
			o.awaitOutput(p, "two")
		})
	}
}
