package cli

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"testing"

	"github.com/flic-icn/flic/internal/base/fail"
)

func TestExplain(t *testing.T) {
	small := fail.LargerPackets.For(fail.Invalid("no room"), 600)
	for want, err := range map[string]error{
		"plain": errors.New("plain"),
		"/a: no room; use --packet-size 600 or more":    fmt.Errorf("/a: %w", small),
		"no room; use --packet-size 600 or more\nplain": errors.Join(small, errors.New("plain")),
	} {
		if got := Explain(err); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestEveryRemedyHasAdvice(t *testing.T) {
	source, err := os.ReadFile("../../../internal/base/fail/remedy.go")
	if err != nil {
		t.Fatal(err)
	}
	declared := regexp.MustCompile(`Remedy = "(.*?)"`).FindAllStringSubmatch(string(source), -1)
	for _, found := range declared {
		if advice[fail.Remedy(found[1])] == "" {
			t.Errorf("no advice for %q", found[1])
		}
	}
	if len(declared) != len(advice) {
		t.Errorf("%d remedies are declared, and %d have advice", len(declared), len(advice))
	}
}
