// Pgo writes the CPU profile that guides the compiler when it builds the commands.
// It publishes, serves and fetches a file, on both wires and over UDP and TCP.
//
//	go run ./integration/pgo FILE
package main

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log"
	"math/rand/v2"
	"os"
	"runtime/pprof"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

const (
	size    = 128 << 20 // more than a server keeps in memory
	fetches = 4         // on each wire and transport
)

func main() {
	if len(os.Args) != 2 {
		log.Fatal("usage: pgo FILE")
	}
	var profile bytes.Buffer
	if err := pprof.StartCPUProfile(&profile); err != nil {
		log.Fatal(err)
	}
	err := work(context.Background(), size)
	pprof.StopCPUProfile()
	if err == nil {
		err = os.WriteFile(os.Args[1], profile.Bytes(), 0o644)
	}
	if err != nil {
		log.Fatal(err)
	}
}

func work(ctx context.Context, size int64) (err error) {
	key, err := keys.Generate(keys.P384)
	if err != nil {
		return err
	}
	dir, err := os.MkdirTemp("", "pgo")
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	store, err := producer.Open(ctx, dir, producer.StoreOptions{})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	for _, name := range []string{"ndn:/file", "ccnx:/file"} {
		if _, err := store.Publish(ctx, name, io.LimitReader(rand.NewChaCha8([32]byte{}), size), producer.Options{Key: key}); err != nil {
			return err
		}
		for _, uri := range []string{"udp://127.0.0.1:0", "tcp://127.0.0.1:0"} {
			listener, err := store.Listen(ctx, uri)
			if err != nil {
				return err
			}
			o := consumer.Options{Via: []string{listener.URI()}, Trust: []keys.Anchor{keys.TrustKey(key.Public())}, Older: consumer.AllowOlder}
			for i := 0; i < fetches && err == nil; i++ {
				err = fetch(ctx, name, o)
			}
			if err := errors.Join(err, listener.Close()); err != nil {
				return err
			}
		}
	}
	return nil
}

func fetch(ctx context.Context, name string, o consumer.Options) error {
	object, err := consumer.Open(ctx, name, o)
	if err != nil {
		return err
	}
	_, err = object.WriteTo(io.Discard)
	return errors.Join(err, object.Close())
}
