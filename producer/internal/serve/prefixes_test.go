package serve

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"testing"
	"time"

	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/base/task"
	"github.com/flic-icn/flic/store"
)

func TestPrefixesFollowTheStore(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	s, err := store.Open(t.Context(), t.TempDir(), store.Options{})
	check(err)
	defer func() { check(s.Close()) }()
	publish := func(name string, locators ...string) {
		w, err := s.NewWriter(t.Context())
		check(err)
		check(errors.Join(w.Commit(&store.Entry{Name: name, Version: 1, Prefixes: append(locators, name)}), w.Close()))
	}
	publish("ndn:/a", "ndn:/site")
	publish("ccnx:/not-registered")

	lists := make(chan []icn.Name)
	defer task.Start(t.Context(), func(ctx context.Context) {
		watchPrefixes(ctx, s, slog.Default(), func(names []icn.Name) {
			select {
			case lists <- names:
			case <-ctx.Done():
			}
		})
	})()
	await := func(want ...string) {
		for got := []string{"none"}; !slices.Equal(got, want); slices.Sort(got) {
			select {
			case names := <-lists:
				got = nil
				for _, name := range names {
					got = append(got, icn.NDN.FormatName(name))
				}
			case <-time.After(time.Minute):
				t.Fatalf("the prefixes are %q, want %q", got, want)
			}
		}
	}
	await("ndn:/a", "ndn:/site")
	publish("ndn:/b", "ndn:/site")
	await("ndn:/a", "ndn:/b", "ndn:/site")
	check(s.Remove(t.Context(), "ndn:/a", 0))
	await("ndn:/b", "ndn:/site")
}
