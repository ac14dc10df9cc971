package producer_test

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/icn"
	sites "github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/producer/internal/record"
	"github.com/flic-icn/flic/store"
)

// namesOf returns the names of the packets of a publication on NDN.
func namesOf(t *testing.T, s *sites.Site, name string) (names []string) {
	_, packets := s.Packets(name)
	for _, packet := range packets {
		var d icn.Data
		check(t, icn.NDN.ParseData(packet, &d))
		names = append(names, icn.NDN.FormatName(d.Name))
	}
	slices.Sort(names)
	return names
}

func TestDefaultNamings(t *testing.T) {
	s, data := sites.New(t), random(1, 30_000)
	raw := must(store.Open(t.Context(), s.Dir, store.Options{}))
	defer func() { check(t, raw.Close()) }()
	secret := must(keys.NewSecret(128))
	byContent := regexp.MustCompile(`/32=data/seg=\d{19}`)
	for i, c := range []struct {
		options   producer.Options
		byContent bool
	}{
		{producer.Options{}, false},
		{producer.Options{Chunker: producer.ContentChunker}, true},
		{producer.Options{Compression: producer.Zstd}, true},
		{producer.Options{Encryption: producer.Encryption{Secret: &secret}}, true},
		{producer.Options{Encryption: producer.Encryption{Secret: &secret, Mode: producer.EncryptManifests}}, false},
		{producer.Options{Compression: producer.Zstd, SHA512: true}, true},
	} {
		name := fmt.Sprint("/", i)
		s.Put(name, data, c.options)
		s.Holds(name, data, consumer.Options{Keyring: keys.Keyring{secret}})
		names := strings.Join(namesOf(t, s, name), " ")
		if byContent.MatchString(names) != c.byContent {
			t.Errorf("case %d has the packets %s", i, names)
		}
		// Other tools must not be led to segments that they cannot count through.
		offered := must(record.Find(t.Context(), raw, name)).Segments != nil
		if offered != (i == 0) {
			t.Errorf("case %d: its segments are offered to other tools: %t", i, offered)
		}
	}
}

// holdsByName checks that the first Interest for each packet, which has no digest, brings it.
func holdsByName(t *testing.T, s *sites.Site, name string, want []byte) {
	t.Helper()
	object, _ := s.Save(name, sites.NewPath(t), want, consumer.Options{})
	if wrong := object.Stats().Sources[0].Corrupt; wrong > 0 {
		t.Errorf("%d names have led to other packets", wrong)
	}
}

func TestContentNamingThroughTheLifeOfAName(t *testing.T) {
	const name = "/a"
	origin, mirror, imported := sites.New(t), sites.New(t), sites.New(t)
	options := producer.Options{Chunker: producer.ContentChunker}
	old := random(1, 1<<20)
	edited := slices.Concat(old[:1000], []byte("an edit"), old[1000:])

	first := origin.Put(name, old, options)
	must(mirror.Mirror(t.Context(), name, origin.MirrorOptions(consumer.Options{})))
	if second := origin.Put(name, edited, options); second.StoredBytes > first.StoredBytes/10 {
		t.Errorf("an edit has stored %d bytes", second.StoredBytes)
	}
	must(mirror.Mirror(t.Context(), name, origin.MirrorOptions(consumer.Options{})))
	dir, _ := origin.Packets(name)
	must(imported.Import(t.Context(), dir, nil))

	// The shared packets keep their names when the version that brought them goes.
	for _, s := range []*sites.Site{origin, mirror} {
		check(t, s.RemoveVersion(t.Context(), name, first.Version))
		must(s.GC(t.Context(), store.GCOptions{}))
	}
	for _, s := range []*sites.Site{origin, mirror, imported} {
		holdsByName(t, s, name, edited)
	}

	seeded, _ := origin.Save(name, sites.NewPath(t), edited, consumer.Options{}, sites.WriteFile(t, old))
	if needed := sites.Needed(seeded); needed > 10 {
		t.Errorf("with the old version as a seed, a reader has needed %d packets", needed)
	}

	origin.Put(name, old[:50_000], producer.Options{Append: true})
	must(origin.Republish(t.Context(), name, "/b", producer.Options{Key: sites.Key()}))
	check(t, origin.Remove(t.Context(), name))
	must(origin.GC(t.Context(), store.GCOptions{}))
	holdsByName(t, origin, "/b", slices.Concat(edited, old[:50_000]))
}

func TestSegmentIDsThatCollide(t *testing.T) {
	const name = "/a"
	data, options := random(1, 50_000), producer.Options{Chunker: producer.ContentChunker}
	twin := sites.New(t)
	twin.Put(name, data, options)
	taken := slices.DeleteFunc(namesOf(t, twin, name), func(uri string) bool { return !strings.Contains(uri, "/seg=") })

	// Another publication has a packet under each name that this one would like.
	dir := t.TempDir()
	raw := must(store.Open(t.Context(), dir, store.Options{}))
	defer func() { check(t, raw.Close()) }()
	draft := record.NewDraft(icn.NDN, must(icn.NDN.ParseName("/other")), 1)
	draft.Writer = must(raw.NewWriter(t.Context()))
	others := map[flic.Hash][]byte{}
	for _, uri := range taken {
		d := icn.Data{Name: must(icn.NDN.ParseName(uri)), Payload: []byte("other")}
		packet := must(icn.NDN.AppendData(nil, &d, nil))
		hash := icn.Hash(icn.NDN, packet)
		check(t, draft.Put(packet, hash, hash, d.Name))
		others[record.NameKey(icn.NDN, d.Name)], draft.Entry.Root = packet, hash
	}
	check(t, draft.Writer.Commit(draft.Encode()))
	check(t, draft.Writer.Close())

	s := sites.Serve(t, dir)
	s.Put(name, data, options)
	holdsByName(t, s, name, data)
	cursor := raw.NewCursor()
	defer cursor.Close()
	for key, packet := range others {
		if !slices.Equal(must(cursor.Get(t.Context(), key)), packet) {
			t.Fatalf("one of %d names has been given to a second packet", len(taken))
		}
	}
}

// Whichever naming a warning advises must be taken, and draw no warning about naming.
func TestAdvisedNamingsWork(t *testing.T) {
	s, dir := newSite(t), t.TempDir()
	check(t, os.WriteFile(filepath.Join(dir, "a"), []byte("a"), 0o600))
	secret := must(keys.NewSecret(128))
	advice := regexp.MustCompile(`use (\w+) naming`)
	var count, advised int
	publish := func(scheme string, o producer.Options) (said string, err error) {
		count++
		if !o.CRC32C {
			o.Key = sites.Key()
		}
		o.Notice = func(message string) { said += message + "\n" }
		_, err = s.PublishSnapshot(t.Context(), fmt.Sprint(scheme, ":/", count), dir, o)
		return said, err
	}
	sealed := producer.Encryption{Mode: producer.EncryptManifests, Secret: &secret}
	for _, c := range []struct {
		scheme  string
		options producer.Options
	}{
		{"ndn", producer.Options{}},
		{"ndn", producer.Options{Encryption: sealed}},
		{"ndn", producer.Options{Encryption: sealed, SHA512: true}},
		{"ccnx", producer.Options{}},
		{"ccnx", producer.Options{Dialect: producer.CeforeDialect, CRC32C: true}},
		{"ccnx", producer.Options{Dialect: producer.CeforeDialect, CRC32C: true, Encryption: sealed}},
	} {
		for _, chunker := range []producer.Chunker{"", producer.ContentChunker} {
			for _, naming := range []producer.Naming{"", producer.HashNaming, producer.SegmentedNaming} {
				o := c.options
				o.Chunker, o.Naming = chunker, naming
				said, _ := publish(c.scheme, o)
				for _, found := range advice.FindAllStringSubmatch(said, -1) {
					advised++
					o.Naming = producer.Naming(found[1])
					then, err := publish(c.scheme, o)
					if err != nil || strings.Contains(then, "warning") {
						t.Errorf("%s %+v: after %q came %q, %v", c.scheme, o, said, then, err)
					}
				}
			}
		}
	}
	if advised == 0 {
		t.Error("no naming was advised")
	}
}
