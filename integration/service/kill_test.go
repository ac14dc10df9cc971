//go:build linux

package service

import (
	"flag"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

var kills = flag.Int("kills", 12, "how many times to kill publish, gc and mirror, in all")

// A ledger runs commands on one store, and knows what must and may be in it.
type ledger struct {
	*rig.Host
	t           *testing.T
	rand        *rand.Rand
	key, origin string

	content map[string][]byte // by name: the last that was offered
	offered map[string]string // names, by the SHA-256 of their files
	owed    []rig.Publication // acknowledged or seen, and not given up since
	steps   map[string]int    // by command: the most changes seen in one run
	killed  map[string]int    // by command
}

func TestKilledCommandsLoseNothing(t *testing.T) {
	h := rig.NewHost(t)
	l := &ledger{
		Host: h, t: t, rand: newRand(), key: h.Keygen("ecdsa-p384"),
		origin:  h.Serve("origin", "--listen", anyUDP).URIs[0],
		content: map[string][]byte{}, offered: map[string]string{}, steps: map[string]int{}, killed: map[string]int{},
	}
	beside := h.Serve("store", "--listen", anyUDP)
	commands := []func() (name string){l.publish, l.mirror, l.gc}
	for round := 0; l.killed["publish"]+l.killed["mirror"]+l.killed["gc"] < *kills; round++ {
		if round > 100+10**kills {
			t.Fatalf("the commands end before they can be killed: %v in %d rounds", l.killed, round)
		}
		l.audit(commands[round%len(commands)]())
	}
	t.Logf("killed: %v", l.killed)

	// What the dead left behind neither blocks the living nor stays.
	h.Must("flicd", "gc", "--store", "store")
	served(t, h, beside.URIs[0], h.Publish("store", "ndn:/last", h.Random(1000), "--key", l.key))
	for _, p := range newest(l.owed) {
		served(t, h, beside.URIs[0], p)
		h.Must("flicd", "rm", p.Name, "--store", "store")
	}
	h.Must("flicd", "rm", "ndn:/last", "--store", "store")
	h.Must("flicd", "gc", "--store", "store")
	for _, pattern := range []string{"packs/*/*", "catalogue/*/*/*", "unfinished/*"} {
		if left, err := filepath.Glob(h.Path("store/" + pattern)); len(left) > 0 || err != nil {
			t.Errorf("an emptied store still holds %v (%v)", left, err)
		}
	}
}

// next returns a name and a new version for it. That shares a quarter of the
// last, so that publishing reuses packets and gc has packs to thin.
func (l *ledger) next(path string) (name, file string) {
	name = []string{"ndn:", "ccnx:"}[l.rand.IntN(2)] + path
	old := l.content[name]
	l.content[name] = slices.Concat(old[:len(old)/4], l.Read(l.Random(100_000+l.rand.IntN(1<<20))))
	l.offered[digest(l.content[name])] = name
	return name, l.Write("next", l.content[name])
}

func (l *ledger) publishFlags(name string) []string {
	if strings.HasPrefix(name, "ndn:") {
		return []string{"--key", l.key}
	}
	return []string{"--key", l.key, "--chunker", "content"}
}

func (l *ledger) publish() string {
	name, file := l.next("/own")
	if out, done := l.attempt("publish", append(l.publishFlags(name), name, file)...); done {
		l.owed = append(l.owed, decode[rig.Publication](l.t, out))
	}
	return name
}

func (l *ledger) mirror() string {
	name, file := l.next("/mirrored")
	l.Publish("origin", name, file, l.publishFlags(name)...)
	if out, done := l.attempt("mirror", name, "--via", l.origin, "--trust", l.key+".pub", "--timeout", patience); done {
		l.owed = append(l.owed, decode[rig.Publication](l.t, out))
	}
	return name
}

func (l *ledger) gc() string {
	name, file := l.next("/own")
	l.Publish("store", name, file, l.publishFlags(name)...)
	l.owed = newest(list(l.t, l.Host, "store"))
	l.attempt("gc", "--keep-last", "1")
	return name
}

// attempt runs a command, and kills it at a random one of its changes to the
// store. The first run of each command is left to finish, to count them.
func (l *ledger) attempt(command string, args ...string) (stdout string, done bool) {
	fatal := 0
	if most := l.steps[command]; most > 0 {
		fatal = 1 + l.rand.IntN(most)
	}
	p, steps := runSteps(l.t, l.Host, l.Path("store"), fatal, append([]string{command, "--store", "store", "--json"}, args...)...)
	l.steps[command] = max(l.steps[command], steps)
	if p.Wait().Code == -1 {
		l.killed[command]++
		l.t.Logf("killed %s at change %d of up to %d", command, steps, l.steps[command])
		return "", false
	}
	return p.Succeed(), true
}

// audit checks the store after a command that worked on name.
func (l *ledger) audit(name string) {
	l.Must("flicd", "verify", "--store", "store")
	listed := list(l.t, l.Host, "store")
	for _, p := range l.owed {
		if !slices.ContainsFunc(listed, func(q rig.Publication) bool { return q.RootHash == p.RootHash }) {
			l.t.Fatalf("%s (%s) is lost", p.Name, p.RootHash)
		}
	}
	l.owed = listed

	d := l.Serve("store", "--listen", anyTCP)
	defer d.Kill()
	var fetches []*rig.Process
	for _, p := range listed {
		fetches = append(fetches, startGet(l.Host, p.RootName, d.URIs[0], "--root-hash", p.RootHash))
	}
	for i, p := range listed {
		got := digest([]byte(fetches[i].Succeed()))
		if got != p.SHA256 || l.offered[got] != p.Name {
			l.t.Fatalf("%s (%s) is not a file that was offered under that name", p.Name, p.RootHash)
		}
	}
	for _, p := range newest(listed) {
		if p.Name == name {
			served(l.t, l.Host, d.URIs[0], p)
			return
		}
	}
	if r := l.Run("flicget", name, "--via", d.URIs[0], "--insecure", "--timeout", "1s", "-o", "-"); r.Code != 3 || r.Stdout != "" {
		l.t.Fatalf("%s is not listed, but flicget wrote %d bytes and exited %d: %s", name, len(r.Stdout), r.Code, r.Stderr)
	}
}

// newest returns the last version of each name in a listing.
func newest(listed []rig.Publication) (last []rig.Publication) {
	for i, p := range listed {
		if i+1 == len(listed) || listed[i+1].Name != p.Name {
			last = append(last, p)
		}
	}
	return last
}
