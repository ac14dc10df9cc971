package producer_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/flic-icn/flic/producer"
)

// Publish a stream, and serve it.
func Example() {
	dir, _ := os.MkdirTemp("", "store")
	defer os.RemoveAll(dir) //nolint:errcheck

	ctx := context.Background()
	store, err := producer.Open(ctx, dir, producer.StoreOptions{})
	if err != nil {
		log.Fatal(err)
	}
	defer store.Close() //nolint:errcheck
	published, err := store.Publish(ctx, "ndn:/example/hello", strings.NewReader("hello, world\n"), producer.Options{})
	if err != nil {
		log.Fatal(err)
	}
	listener, err := store.Listen(ctx, "udp://127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	defer listener.Close() //nolint:errcheck

	// Readers need the name, listener.URI() and published.KeyID.
	fmt.Println(published.Name, published.Size)
	// Output: ndn:/example/hello 13
}
