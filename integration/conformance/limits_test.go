package conformance

import (
	"fmt"
	"strings"
	"testing"
)

func TestEndlessEmptyChunks(t *testing.T) {
	w := newWriter(t)
	for n := range uint64(4200) {
		w.segment("", rootName, chunkings()["standard"].chunk, n)
	}
	r := w.Run("flicget", "ccnx:"+rootName, "--via", w.serve(), "--no-manifest", "--insecure", "--timeout", "1h")
	if r.Code != 4 || !strings.Contains(r.Stderr, "4096") {
		t.Errorf("exit %d, %q", r.Code, r.Stderr)
	}
}

func TestOnlySixteenLocatorsAreTried(t *testing.T) {
	w := newWriter(t)
	var paths []string
	for i := range 17 {
		paths = append(paths, fmt.Sprint("/l", i+1))
	}
	data := w.data("abc")
	w.root(tlv(tNodeData, define(0, tHashSchema, locators(paths...))), group(data))
	w.lives = func([]byte) bool { return false }
	getter := w.StartGet("ccnx:"+rootName, "--via", w.serve(), "--trust", "key.pub", "--timeout", "1h")
	tried := map[string]bool{}
	getter.Await("the first locator's second turn", func() bool {
		asked := w.interests(data)
		for _, p := range asked {
			tried[string(p.message.get(tName))] = true
		}
		return len(tried) >= 16 && string(asked[len(asked)-1].message.get(tName)) != string(path("/l16"))
	})
	if len(tried) != 16 || tried[string(path("/l17"))] {
		t.Errorf("%d locators were tried", len(tried))
	}
}
