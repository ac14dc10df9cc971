package api

import (
	"os/exec"
	"strings"
	"testing"

	// These make go test run this again when a package has changed.
	_ "github.com/flic-icn/flic/config"
	_ "github.com/flic-icn/flic/producer" // and through it the rest
)

const module = "github.com/flic-icn/flic"

// goList returns the lines that go list prints.
func goList(t *testing.T, args ...string) []string {
	var stderr strings.Builder
	cmd := exec.Command("go", append([]string{"list"}, args...)...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s", cmd, err, &stderr)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}
