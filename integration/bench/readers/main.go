// Readers has many readers in one process fetch the same name at once, each over
// a face of its own, and compares what each gets with a file.
//
//	readers COUNT NAME URI KEY FILE
package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"

	"golang.org/x/sync/errgroup"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
)

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "readers:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 5 {
		return errors.New("usage: readers COUNT NAME URI KEY FILE")
	}
	count, err := strconv.Atoi(args[0])
	if err != nil {
		return err
	}
	anchors, err := keys.LoadAnchors(args[3])
	if err != nil {
		return err
	}
	want, err := mapFile(args[4])
	if err != nil {
		return err
	}
	g, ctx := errgroup.WithContext(context.Background())
	for range count {
		g.Go(func() error {
			o, err := consumer.Open(ctx, args[1], consumer.Options{Via: args[2:3], Trust: anchors, Older: consumer.AllowOlder})
			if err != nil {
				return err
			}
			rest := expected(want)
			if _, err = o.WriteTo(&rest); err == nil && len(rest) > 0 {
				err = fmt.Errorf("the last %d bytes are missing", len(rest))
			}
			return errors.Join(err, o.Close())
		})
	}
	return g.Wait()
}

// expected is the bytes that are yet to be written to it.
type expected []byte

func (e *expected) Write(p []byte) (int, error) {
	rest, ok := bytes.CutPrefix(*e, p)
	if !ok {
		return 0, errors.New("the bytes differ from the file's")
	}
	*e = rest
	return len(p), nil
}
