//go:build linux

package service

import (
	"encoding/json"
	"slices"
	"testing"

	"github.com/flic-icn/flic/integration/internal/rig"
	"github.com/flic-icn/flic/internal/test/s3test"
)

func TestRemovedVersionIsNotServed(t *testing.T) {
	t.Run("folder", func(t *testing.T) { testRemovals(t, rig.NewHost(t), "store") })
	t.Run("bucket", func(t *testing.T) {
		bucket, env := s3test.Start(t)
		testRemovals(t, rig.NewHost(t).With(env...), bucket)
	})
}

func testRemovals(t *testing.T, h *rig.Host, store string) {
	key := h.Keygen("ecdsa-p384")
	via := h.Serve(store, "--listen", anyUDP).URIs[0]
	origin := h.Serve("origin", "--listen", anyUDP).URIs[0]

	// Each version is the start of one file, so they share packets where the wire lets them.
	data := h.Read(h.Random(40_000))
	publish := func(store, name string, size int) rig.Publication {
		return h.Publish(store, name, h.Write("file", data[:size]), "--key", key)
	}
	exitCode := func(via string, p rig.Publication) int {
		return startGet(h, p.RootName, via, "--root-hash", p.RootHash).Wait().Code
	}
	// On CCNx, a reader that misses a root is offered the name's newest, and refuses that.
	isGone := func(via string, p rig.Publication) bool { return slices.Contains([]int{3, 4}, exitCode(via, p)) }
	awaitServed := func(p rig.Publication) {
		h.Await("a version to be served", func() bool { return exitCode(via, p) == 0 })
	}
	var removed []rig.Publication
	awaitGone := func(p rig.Publication) {
		h.Await("a removal to take effect", func() bool { return isGone(via, p) })
		removed = append(removed, p)
	}

	for _, name := range []string{"ndn:/a", "ccnx:/a"} {
		first, second := publish(store, name, 40_000), publish(store, name, 30_000)
		awaitServed(second)
		h.Must("flicd", "gc", "--keep-last", "1", "--store", store)
		awaitGone(first)
		served(t, h, via, second)

		h.Must("flicd", "rm", name, "--store", store)
		awaitGone(second)
		awaitServed(publish(store, name, 30_000))

		mirrored := name + "/mirrored"
		mirror := []string{"mirror", mirrored, "--store", store, "--via", origin, "--trust", key + ".pub", "--follow-withdrawal"}
		kept := publish("origin", mirrored, 20_000)
		h.Must("flicd", mirror...)
		withdrawn := publish("origin", mirrored, 35_000)
		h.Must("flicd", mirror...)
		awaitServed(withdrawn)
		versions := decode[[]struct{ Version json.Number }](t, h.Must("flicd", "ls", mirrored, "--store", "origin", "--json"))
		h.Must("flicd", "rm", mirrored, "--version", versions[1].Version.String(), "--store", "origin")
		h.Must("flicd", mirror...)
		awaitGone(withdrawn)
		awaitServed(kept)
	}

	later := h.Serve(store, "--listen", anyUDP).URIs[0]
	for _, p := range removed {
		if !isGone(later, p) {
			t.Errorf("a daemon that started later does not refuse %s", p.RootName)
		}
	}
}
