package library

import (
	"flag"
	"testing"

	"go.uber.org/goleak"

	"github.com/flic-icn/flic/internal/test/hometest"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

func TestMain(m *testing.M) {
	// The same cases each time, unless the command line says otherwise.
	_ = flag.Set("rapid.seed", "1")
	_ = flag.Set("rapid.nofailfile", "true")
	goleak.VerifyTestMain(hometest.Isolated(m))
}

var (
	schemes = []string{"ndn:", "ccnx:"}
	namings = []producer.Naming{"hash", "prefix", "segmented", "content"}
)

func trusting(key *keys.PrivateKey) []keys.Anchor { return []keys.Anchor{keys.TrustKey(key.Public())} }
