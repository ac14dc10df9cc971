package main

import (
	"errors"
	"io"

	"github.com/spf13/cobra"

	"github.com/flic-icn/flic/cmd/internal/cli"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/base/fail"
)

// followLog writes to a stream what each new version adds to a file.
func (g *get) followLog(cmd *cobra.Command, name string, options consumer.Options) error {
	if g.snapshot.needSnapshot() {
		return fail.Invalid("--follow prints only a single file that grows; for a snapshot, name a place with -o")
	}
	if len(g.seeds) > 0 {
		return fail.Invalid("--seed has no effect on a log that is followed; leave it out, or name a file with -o")
	}
	w, done, err := g.openStream(cmd)
	if err != nil {
		return err
	}
	defer done()
	out := &skipper{w: w, left: -1}
	log := consumer.NewLog(out)
	return g.followWith(cmd.Context(), cmd, name, options, func(object *consumer.Object) (r report, err error) {
		err = out.begin(g.part, object)
		if err == nil {
			r.Bytes, err = log.Update(object)
		}
		r.Path, r.object, r.stats = g.output, object, object.Stats()
		return r, errors.Join(err, object.Close())
	})
}

// A skipper leaves out the start of a log. That is fetched all the same, since its
// hash is what shows a later version to be the same log.
type skipper struct {
	w    io.Writer
	left int64 // -1 until begin
}

func (s *skipper) begin(part cli.RangeSpec, first *consumer.Object) error {
	if s.left >= 0 {
		return nil
	}
	if part.Ends() {
		return fail.Invalid("a log that is followed has no end; give --range as A- or -N")
	}
	within, err := part.Within(first)
	if err == nil {
		s.left = within.From
	}
	return err
}

func (s *skipper) Write(p []byte) (int, error) {
	skip := int(min(s.left, int64(len(p))))
	s.left -= int64(skip)
	n, err := s.w.Write(p[skip:])
	return skip + n, err
}
