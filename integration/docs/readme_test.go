package docs

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// A machine has a network and a folder of its own.
type machine struct {
	*rig.Host
	home string
}

func newMachine(t *testing.T, h *rig.Host, name string) machine {
	home := h.Path(name)
	h.Must("mkdir", home)
	return machine{h.With("HOME="+home, "PATH="+filepath.Dir(rig.Binary(t, "flicd"))+":"+os.Getenv("PATH")), home}
}

func (m machine) run(script string) { m.Must("bash", "-euc", "cd; "+script) }

// start runs a command that lasts until it is interrupted.
func (m machine) start(command string) *rig.Process {
	return m.Start("bash", "-c", "cd; exec "+command)
}

var prompted = regexp.MustCompile(`(?m)^(sender|server|reader)\$ ([^#\n]*)`)

// job returns the commands under a heading of the README, and checks who types each.
func job(t *testing.T, heading string, typists ...string) (commands []string) {
	_, section, _ := strings.Cut(pages(t)[filepath.Join(rig.Root(t), "README.md")], "\n## "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	lines := prompted.FindAllStringSubmatch(section, -1)
	if len(lines) != len(typists) {
		t.Fatalf("%q has %d commands, want %d", heading, len(lines), len(typists))
	}
	for i, line := range lines {
		if line[1] != typists[i] {
			t.Fatalf("%q is for the %s, want the %s", line[2], line[1], typists[i])
		}
		commands = append(commands, strings.ReplaceAll(line[2], "server.example", rig.FarAddress))
	}
	return commands
}

func TestTheJobsOfTheReadme(t *testing.T) {
	t.Parallel()
	rig.Need(t, "bash", "cmp", "diff", "seq")
	near, far := rig.NewPair(t)
	reader, server := newMachine(t, near, "reader"), newMachine(t, far, "server")
	server.run("seq 500000 > holiday.mp4; mkdir -p public/docs sky; seq 9 > public/docs/a; seq 8 > public/b; seq 99999 > sky/stars")

	send := job(t, "Send a file", "sender", "reader")
	share := server.start(send[0])
	share.Await("a link", func() bool { return strings.HasSuffix(string(server.Read(share.Stdout())), "\n") })
	reader.run(strings.Replace(send[1], "LINK", strings.TrimSpace(string(server.Read(share.Stdout()))), 1))
	reader.run("cmp holiday.mp4 ../server/holiday.mp4")
	share.Stop()

	folder := job(t, "Keep a folder current", "server", "server", "server", "reader")
	server.run(folder[0] + "; " + folder[1] + "; cp server.pub ../reader")
	server.start(folder[2]).AwaitLog("6363")
	follower := reader.start(folder[3])
	current := func() bool { return reader.Run("diff", "-r", "reader/public", "server/public").Code == 0 }
	follower.Await("a copy", current)
	server.run("rm public/b; seq 7 > public/docs/a; " + folder[1])
	follower.Await("an update", current)
	follower.Stop()

	private := job(t, "Keep it private", "server", "reader")
	reader.run("mkdir .ssh; flicd keygen --type ed25519 .ssh/id_ed25519; cp .ssh/id_ed25519.pub ../server/readers.txt")
	server.run("mkdir plans; seq 6 > plans/launch-date; " + private[0])
	server.run("! grep -r launch-date .local/share/flic/store")
	reader.run(private[1] + "; diff -r plans ../server/plans")

	mount := job(t, "Mount a data set", "server", "reader")
	if reader.Run("unshare", "--mount", "bash", "-c", "exec 3<> /dev/fuse").Code != 0 {
		t.Skip("the last job needs /dev/fuse")
	}
	server.run(mount[0])
	reader.Must("unshare", "--mount", "bash", "-euc", "cd; "+mount[1]+` &
		until [ -e sky/stars ]; do kill -0 $!; sleep 0.1; done
		trap 'kill $!; wait' EXIT
		diff -r sky ../server/sky`)
}
