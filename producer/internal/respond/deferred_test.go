package respond_test

import (
	"context"
	"fmt"
	"testing"

	"github.com/flic-icn/flic/face"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/test/s3test"
)

func TestRemoteLookupsAreDeferredWithinABound(t *testing.T) {
	location, env := s3test.Start(t)
	s3test.Setenv(t, env)
	s := newSite(t, location)
	s.publish("ccnx:/a")
	h := s.handler.(face.Deferrer)

	// Nothing is at hand yet, and nothing is sent for until a deferred answer runs.
	var waiting []func(context.Context, func([]face.Packet))
	for s.ask("ccnx:/a", icn.Interest{}) == "silence" && len(waiting) < 10_000 {
		waiting = append(waiting, h.Deferred())
	}
	if got := s.ask("ccnx:/a", icn.Interest{}); got != "congested" || h.Deferred() != nil || len(waiting) == 0 {
		t.Fatalf("with %d batches waiting, the next got %s", len(waiting), got)
	}
	answers := map[string]int{}
	for _, finish := range waiting {
		finish(t.Context(), func(replies []face.Packet) { answers[s.describe(replies)]++ })
	}
	if answers["ccnx:/a"] != len(waiting) {
		t.Errorf("%d batches got %s", len(waiting), fmt.Sprint(answers))
	}
	// It is at hand now, save at a moment when the bucket is being checked for changes.
	for tries := 0; s.ask("ccnx:/a", icn.Interest{}) != "ccnx:/a"; tries++ {
		if h.Deferred()(t.Context(), func([]face.Packet) {}); tries == 20 {
			t.Fatal("what is cached is still deferred")
		}
	}
}
