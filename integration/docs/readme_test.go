package docs

import (
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
)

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
	rig.NeverSkipEmulated(t)
	rig.Need(t, "bash", "cmp", "diff", "seq")
	near, far := rig.NewPair(t)
	reader, server := rig.NewMachine(near, "reader"), rig.NewMachine(far, "server")
	server.Script("seq 500000 > holiday.mp4; mkdir -p public/docs sky; seq 9 > public/docs/a; seq 8 > public/b; seq 99999 > sky/stars")

	send := job(t, "Send a file", "sender", "reader")
	share := server.Background(send[0])
	share.Await("a link", func() bool { return strings.HasSuffix(string(server.Read(share.Stdout())), "\n") })
	reader.Script(strings.Replace(send[1], "LINK", strings.TrimSpace(string(server.Read(share.Stdout()))), 1))
	reader.Script("cmp holiday.mp4 ../server/holiday.mp4")
	share.Stop()

	folder := job(t, "Keep a folder current", "server", "server", "server", "reader")
	server.Script(folder[0] + "; " + folder[1] + "; cp server.pub ../reader")
	server.Background(folder[2]).AwaitLog("6363")
	follower := reader.Background(folder[3])
	current := func() bool { return reader.Run("diff", "-r", "reader/public", "server/public").Code == 0 }
	follower.Await("a copy", current)
	server.Script("rm public/b; seq 7 > public/docs/a; " + folder[1])
	follower.Await("an update", current)
	follower.Stop()

	// A folder stands in for the bucket and its web host.
	web := job(t, "Publish to a web host or a bucket", "server", "reader")
	www := "file://" + server.Path("www")
	publishToWeb := strings.Replace(web[0], "s3://bucket/releases", server.Path("www"), 1)
	server.Script("seq 5 > public/c; " + publishToWeb)
	follower = reader.Background(strings.Replace(web[1], "https://cdn.example/releases/", www, 1))
	follower.Await("an update from the web", current)
	follower.Stop()

	private := job(t, "Keep it private", "server", "reader")
	reader.Script("mkdir .ssh; flicd keygen --type ed25519 .ssh/id_ed25519; cp .ssh/id_ed25519.pub ../server/readers.txt")
	server.Script("mkdir plans; seq 6 > plans/launch-date; " + private[0])
	server.Script("cd .local/share/flic/store; ! grep -r launch-date .")
	reader.Script(private[1] + "; diff -r plans ../server/plans")

	if rig.Tested() == rig.Windows {
		return // it has no mount
	}
	mount := job(t, "Mount a data set", "server", "reader")
	if reader.Run("unshare", "--mount", "bash", "-c", "exec 3<> /dev/fuse").Code != 0 {
		t.Skip("the last job needs /dev/fuse")
	}
	server.Script(mount[0])
	reader.Must("unshare", "--mount", "bash", "-euc", "cd; "+mount[1]+` &
		until [ -e sky/stars ]; do kill -0 $!; sleep 0.1; done
		trap 'kill $!; wait' EXIT
		diff -r sky ../server/sky`)
}

func TestTheReadmeThroughForwarders(t *testing.T) {
	t.Parallel()
	rig.Need(t, "bash", "diff", "seq")
	near, far := rig.NewPair(t)
	readers, servers := near.Forwarder(rig.NFD, rig.ForwarderOptions{}), far.Forwarder(rig.NFD, rig.ForwarderOptions{})
	readers.Route("/site", strings.Replace(servers.TCP, "127.0.0.1", rig.FarAddress, 1))
	reader, server := rig.NewMachine(readers.Client(), "reader"), rig.NewMachine(far, "server")

	folder := job(t, "Keep a folder current", "server", "server", "server", "reader")
	server.Script("mkdir public; seq 99999 > public/a; " + folder[0] + "; " + folder[1] + "; cp server.pub ../reader")
	forwarded := job(t, "Through forwarders", "server", "reader")
	server.Background(strings.Replace(forwarded[0], "unix:///run/nfd/nfd.sock", servers.Unix, 1))
	servers.AwaitRoute("/site")
	reader.Script(forwarded[1] + "; diff -r public ../server/public")
}
