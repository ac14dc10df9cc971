package consumer_test

import (
	"context"
	"fmt"
	"io/fs"
	"log"
	"os"
	"path/filepath"
	"testing/fstest"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// Publish a folder, read one file of it, and then copy the whole.
func ExampleObject_OpenSnapshot() {
	ctx, work := context.Background(), must(os.MkdirTemp("", "example"))
	defer os.RemoveAll(work) //nolint:errcheck
	if err := os.CopyFS(filepath.Join(work, "site"), fstest.MapFS{"docs/hello.txt": {Data: []byte("hello")}}); err != nil {
		log.Fatal(err)
	}
	store := must(producer.Open(ctx, filepath.Join(work, "store"), producer.StoreOptions{}))
	defer store.Close() //nolint:errcheck
	key := must(keys.Generate(keys.Ed25519))
	must(store.PublishSnapshot(ctx, "/example/site", filepath.Join(work, "site"), producer.Options{Key: key}))
	listener := must(store.Listen(ctx, "udp://127.0.0.1:0"))
	defer listener.Close() //nolint:errcheck

	object := must(consumer.Open(ctx, "/example/site", consumer.Options{
		Via:   []string{listener.URI()},
		Trust: []keys.Anchor{keys.TrustKey(key.Public())},
	}))
	defer object.Close() //nolint:errcheck
	snapshot := must(object.OpenSnapshot(consumer.SnapshotOptions{}))
	defer snapshot.Close() //nolint:errcheck
	fmt.Printf("%s\n", must(fs.ReadFile(snapshot, "docs/hello.txt")))

	unpacked := must(object.Unpack(filepath.Join(work, "copy"), consumer.UnpackOptions{}))
	fmt.Println(unpacked.Added, "entries added")
	// Output:
	// hello
	// 2 entries added
}
