package consumer_test

import (
	"os"
	"testing"

	"github.com/flic-icn/flic/internal/test/hometest"
)

// TestMain gives the Examples state and data folders other than the user's.
func TestMain(m *testing.M) { os.Exit(hometest.Isolated(m).Run()) }
