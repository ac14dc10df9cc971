package consumer_test

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/producer"
)

// repetitive returns bytes that compress well, and in which no two frames are alike.
func repetitive(seed byte, size int) string {
	var b strings.Builder
	for noise := site.Random(seed, size/128); b.Len() < size && len(noise) >= 16; noise = noise[16:] {
		b.WriteString(strings.Repeat(string(noise[:16]), 128))
	}
	return b.String()
}

func TestUpdateReadsAndFetchesOnlyWhatChanged(t *testing.T) {
	const largeSize = 12 << 20
	tree := archivetest.Tree{"d": archivetest.Dir(), "d/large": archivetest.File(repetitive(0, largeSize)), "other": archivetest.File("other")}
	for i := range 100 {
		tree[fmt.Sprint("d/f", i)] = archivetest.File(repetitive(byte(1+i), 40_000))
	}
	s := site.New(t)
	archivetest.NeedStamps(t, s.Dir)
	putTree(t, s, "/site", tree, producer.Options{})
	// The large file shares its first and last frames with those that change.
	next := maps.Clone(tree)
	next["d/f99"], next["d/m"] = archivetest.File("edited"), archivetest.File("added")

	type reader struct {
		dest, state string
		options     consumer.UnpackOptions
	}
	readers := map[string]*reader{"whole": {}, "path": {options: consumer.UnpackOptions{Path: "d"}}, "exclude": {options: consumer.UnpackOptions{Exclude: []string{"f?0"}}}}
	for _, r := range readers {
		r.dest, r.state = site.NewPath(t), t.TempDir()
		unpack(t, s, "/site", r.dest, r.state, r.options)
		archivetest.AwaitTick(t)
		unpack(t, s, "/site", r.dest, r.state, r.options) // which reads the files that were written last
	}
	putTree(t, s, "/site", next, producer.Options{})
	for name, r := range readers {
		before := archivetest.BytesRead(t)
		done, received := unpack(t, s, "/site", r.dest, r.state, r.options)
		read := archivetest.BytesRead(t) - before
		if done.Added != 1 || done.Changed != 1 || read > largeSize/3 || received > 100_000 {
			t.Errorf("%s: %+v, with %d bytes read and %d received", name, done, read, received)
		}
	}
	next.Check(t, readers["whole"].dest)

	// A file's bytes that are not fetched come from the copy, and are verified.
	whole := readers["whole"]
	large := next["d/large"].Data
	for i, change := range []func(){
		func() { next["d/a"], next["d/large"] = next["d/large"], archivetest.File(large[:largeSize/2]) },
		func() { next["d/a"] = archivetest.File(large[:largeSize/4] + "!" + large[largeSize/4+1:]) },
		func() {
			archivetest.Forge(t, filepath.Join(whole.dest, "d", "large"))
			site.Check(t, os.Remove(filepath.Join(whole.dest, "d", "f5")))
		},
	} {
		change()
		putTree(t, s, "/site", next, producer.Options{})
		object, total := s.Open("/site", consumer.Options{StateDir: whole.state}), int64(0)
		site.Must(object.Unpack(whole.dest, consumer.UnpackOptions{Begin: func(bytes int64) { total = bytes }}))
		next.Check(t, whole.dest)
		if stats := object.Stats(); stats.BytesReceived > 100_000 || stats.Delivered != total {
			t.Errorf("change %d: %+v, of %d bytes", i, stats, total)
		}
	}
}
