package producer_test

import (
	"os"
	"testing"

	"github.com/flic-icn/flic/internal/test/hometest"
)

func TestMain(m *testing.M) { os.Exit(hometest.Isolated(m).Run()) }
