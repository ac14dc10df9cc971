package producer_test

import (
	"testing"

	"github.com/flic-icn/flic/producer"
)

func TestAServerThatHasStoppedIsNotRegistered(t *testing.T) {
	server := must(newSite(t).Serve(t.Context(), producer.ServeOptions{Listen: []string{"udp://127.0.0.1:0"}}))
	check(t, server.WaitRegistered(t.Context()))
	check(t, server.Close())
	wantError(t, server.WaitRegistered(t.Context()), nil, "stopped")
}
