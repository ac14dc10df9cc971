package store_test

import (
	"context"
	"crypto/sha256"
	"fmt"
	"log"
	"os"

	"github.com/flic-icn/flic/store"
)

// Keep a packet, read it back, and free it.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Fatal(err)
		}
	}
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "store")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	s, err := store.Open(ctx, dir, store.Options{})
	check(err)
	defer func() { check(s.Close()) }()

	// A packet is kept for as long as an entry that was committed with it.
	packet := []byte("any bytes")
	key := sha256.Sum256(packet)
	w, err := s.NewWriter(ctx)
	check(err)
	check(w.Put(key, packet))
	check(w.Commit(&store.Entry{Name: "greeting", Version: 1, Root: key}))
	check(w.Close())

	e, err := s.Latest(ctx, "greeting")
	check(err)
	cursor := s.NewCursor()
	got, err := cursor.Get(ctx, e.Root)
	check(err)
	fmt.Printf("%v: %s\n", e, got)
	cursor.Close()

	check(s.Remove(ctx, "greeting", 0))
	report, err := s.GC(ctx, store.GCOptions{})
	check(err)
	fmt.Println("packs freed:", report.Packs)
	// Output:
	// greeting version 1: any bytes
	// packs freed: 1
}
