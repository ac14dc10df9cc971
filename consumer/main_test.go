package consumer_test

import (
	"log"
	"os"
	"testing"
)

// TestMain gives the Examples a state folder other than the user's.
func TestMain(m *testing.M) {
	state := must(os.MkdirTemp("", "state"))
	defer os.RemoveAll(state) //nolint:errcheck
	if err := os.Setenv("XDG_STATE_HOME", state); err != nil {
		log.Print(err)
	}
	m.Run()
}
