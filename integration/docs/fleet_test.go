package docs

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/integration/internal/rig"
)

// A step is one command of a transcript, and the lines that it is shown to print.
type step struct {
	host, command string
	output        []string
}

var (
	transcript    = regexp.MustCompile("(?ms)^```console\n(.*?)\n```$")
	prompt        = regexp.MustCompile(`^(\w+)\$ (.*)`)
	versionNumber = regexp.MustCompile(`\d{16}`)
	// figure matches what differs from one run to the next, in a line that has been quoted as a pattern.
	figure = regexp.MustCompile(`\d{4}-\S+Z| +[\d\\.]+ (Ki)?B|\d+ packets`)
)

func stepsOf(page string) (steps []step) {
	for _, match := range transcript.FindAllStringSubmatch(page, -1) {
		for line := range strings.SplitSeq(match[1], "\n") {
			command := prompt.FindStringSubmatch(line)
			if command != nil {
				steps = append(steps, step{host: command[1], command: command[2]})
				continue
			}
			last := &steps[len(steps)-1]
			last.output = append(last.output, line)
		}
	}
	return steps
}

// versions maps each version number in a transcript to the one that this run has made.
type versions map[string]string

// match reports whether output has the lines that are shown, and learns their version numbers.
func (v versions) match(shown []string, output string) bool {
	if len(shown) == 0 {
		return true
	}
	text := strings.Join(shown, "\n")
	pattern := figure.ReplaceAllLiteralString(regexp.QuoteMeta(text), `.+`)
	pattern = versionNumber.ReplaceAllLiteralString(pattern, `(\d{16})`)
	found := regexp.MustCompile("(?m)^" + pattern + "$").FindStringSubmatch(output)
	if found == nil {
		return false
	}
	for i, number := range versionNumber.FindAllString(text, -1) {
		if known, ok := v[number]; ok && known != found[i+1] {
			return false
		}
		v[number] = found[i+1]
	}
	return true
}

func TestFleetGuide(t *testing.T) {
	t.Parallel()
	rig.Need(t, "bash")
	lan := rig.NewLAN(t, 3)
	hosts := map[string]*rig.Host{"build": lan[0], "cache": lan[1], "web": lan[2], "vault": rig.NewNamespace(t)}
	for name, h := range hosts {
		hosts[name] = h.With("PATH=" + filepath.Dir(rig.Binary(t, "flicd")) + ":" + os.Getenv("PATH"))
	}
	page := strings.NewReplacer(
		"build.example", rig.LANAddress(0), "cache.example", rig.LANAddress(1), "/media/usb", t.TempDir(),
		"interval 5s", "interval 200ms", "interval: 5s", "interval: 200ms",
	).Replace(pages(t)[filepath.Join(rig.Root(t), "docs", "fleet.md")])
	steps := stepsOf(page)
	if len(steps) == 0 {
		t.Fatal("the guide has no commands")
	}

	made := versions{}
	for _, s := range steps {
		h := hosts[s.host]
		command := versionNumber.ReplaceAllStringFunc(s.command, func(number string) string { return made[number] })
		switch {
		case strings.HasPrefix(command, "export "):
			hosts[s.host] = h.With(strings.TrimPrefix(command, "export "))
		case strings.HasSuffix(command, " &"):
			h.Start("bash", "-c", "exec "+strings.TrimSuffix(command, " &"))
		case strings.HasSuffix(command, ".yaml"):
			h.Write(strings.TrimPrefix(command, "cat "), []byte(strings.Join(s.output, "\n")))
		default:
			// What is published takes a moment to reach the other hosts, whose commands can all be repeated.
			mayWait := s.host == "cache" || s.host == "web"
			began := time.Now()
			h.Await(command, func() bool {
				output, err := h.Command("bash", "-c", command).CombinedOutput()
				if err == nil && made.match(s.output, string(output)) {
					return true
				}
				if !mayWait || time.Since(began) > rig.Patience/2 {
					t.Fatalf("%s$ %s\n%s%v; the guide shows:\n%s", s.host, command, output, err, strings.Join(s.output, "\n"))
				}
				return false
			})
		}
	}
}
