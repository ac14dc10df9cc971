//go:build unix

package producer_test

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/producer"
)

func TestProgramStaysExecutable(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		arrivesExecutable := func(name string) bool {
			object := must(consumer.Open(t.Context(), name, s.options(consumer.Options{})))
			defer object.Close() //nolint:errcheck
			path := filepath.Join(t.TempDir(), "copy")
			must(object.Save(path, consumer.SaveOptions{}))
			return must(os.Stat(path)).Mode()&0o100 != 0
		}
		o := producer.Options{Key: signingKey}
		for _, mode := range []os.FileMode{0o644, 0o755} {
			path := filepath.Join(t.TempDir(), "tool")
			check(t, os.WriteFile(path, []byte("#!/bin/sh\n"), mode))
			f := must(os.Open(path))
			must(s.Publish(t.Context(), name, f, o))
			check(t, f.Close())
			first := arrivesExecutable(name)
			s.publish(t, name, []byte("exit\n"), producer.Options{Append: true})
			must(s.Republish(t.Context(), name, name+"/again", o))
			if want := mode == 0o755; first != want || arrivesExecutable(name+"/again") != want {
				t.Errorf("a file of mode %v arrives with another, at once or after an append and a new root", mode)
			}
		}
	})
}
