package consumer_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/icn"
	"github.com/flic-icn/flic/internal/collection/manifest"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

var compressed = producer.Options{Compression: producer.Zstd}

// hexText returns bytes that compress to half.
func hexText(seed byte, size int) []byte { return fmt.Appendf(nil, "%x", site.Random(seed, size/2)) }

// sprinkled returns data with a byte changed in every 50,000, which spares no frame.
func sprinkled(data []byte) []byte {
	data = slices.Clone(data)
	for i := 0; i < len(data); i += 50_000 {
		data[i]++
	}
	return data
}

func TestRangesOfWhatIsCompressed(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		data := hexText(1, 3<<20)
		s.Put(name, data[:2<<20], compressed)
		s.Put(name, data[2<<20:], producer.Options{Append: true})
		mirror := site.New(t)
		site.Must(mirror.Mirror(t.Context(), name, s.MirrorOptions(consumer.Options{})))
		object := s.Open(name, consumer.Options{Via: []string{s.Via, mirror.Via}})

		var part bytes.Buffer
		site.Must(object.Stream(&part, consumer.SaveOptions{Range: &consumer.Range{From: 1 << 20, To: 1<<20 + 100}}))
		if site.Same(t, part.Bytes(), data[1<<20:][:100]); site.NeededBytes(object, 8000) > 250_000 {
			t.Errorf("100 bytes took %d", object.Stats().BytesReceived)
		}
		var readers sync.WaitGroup
		for seed := range uint64(16) {
			readers.Go(func() {
				r := rand.New(rand.NewPCG(seed, 0))
				from := r.IntN(len(data))
				got := make([]byte, r.IntN(min(len(data)-from, 1<<20)))
				if _, err := object.ReadAt(got, int64(from)); err != nil || !bytes.Equal(got, data[from:][:len(got)]) {
					t.Errorf("the %d bytes at %d are wrong: %v", len(got), from, err)
				}
			})
		}
		readers.Wait()
	})
}

func TestWhatALocalCopySavesOfACompressedFile(t *testing.T) {
	secret := site.Must(keys.NewSecret(128))
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		o, reader := compressed, consumer.Options{Keyring: keys.Keyring{secret}}
		o.Encryption.Secret = &secret
		old := hexText(1, 4<<20)
		data, edited := sprinkled(old), slices.Insert(slices.Clone(old), 3<<20, 'x')
		s.Put(name, old, o)
		s.Put(name, data, o)
		for _, c := range []struct {
			what, suffix string
			local        []byte
			most         int64
		}{
			{"nothing", "", nil, 2_350_000},
			{"the old version", "", old, 40_000},
			{"an edited old version", "", edited, 600_000},
			{"this version", "", data, 40_000},
			{"half of a fetch", ".flicpart", data[:2<<20], 1_400_000},
		} {
			path := site.NewPath(t)
			site.Check(t, os.WriteFile(path+c.suffix, c.local, 0o600))
			if object, _ := s.Save(name, path, data, reader); site.NeededBytes(object, 8000) > c.most {
				t.Errorf("with %s it took %d bytes, want at most %d", c.what, object.Stats().BytesReceived, c.most)
			}
		}
	})
}

func TestMovedFilesCostNextToNothing(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		tree, dest := noisyTree(), filepath.Join(t.TempDir(), "copy")
		putTree(t, s, name, tree, producer.Options{})
		unpack(t, s, name, dest, "", consumer.UnpackOptions{})
		moved := archivetest.Tree{}
		for path, value := range tree {
			if value.Kind == archive.File {
				moved[fmt.Sprintf("%x", value.Data[:4])+filepath.Base(path)] = value // in another order
			}
		}
		putTree(t, s, name, moved, producer.Options{})
		if _, received := unpack(t, s, name, dest, "", consumer.UnpackOptions{Delete: true, Force: true}); received > 60_000 {
			t.Errorf("moving 4 MB took %d bytes", received)
		}
		moved.Check(t, dest)
	})
}

// reworked returns a tree with any changes, and with some files moved, copied or
// spliced. Its files add up to several frames.
func reworked(r *rand.Rand, tree archivetest.Tree) archivetest.Tree {
	tree = tree.Changed(r, r.IntN(8), false)
	for range 1 + r.IntN(4) {
		files := slices.DeleteFunc(slices.Sorted(maps.Keys(tree)), func(path string) bool { return len(tree[path].Data) < 10_000 })
		fresh, text := fmt.Sprintf("%x.big", r.Uint32()), string(hexText(byte(r.Uint32()), 10_000+r.IntN(400_000)))
		if len(files) < 3 {
			tree[fresh] = archivetest.File(text)
			continue
		}
		path := files[r.IntN(len(files))]
		switch data, at := tree[path].Data, r.IntN(len(tree[path].Data)); r.IntN(4) {
		case 0:
			tree[fresh] = tree[path]
			delete(tree, path)
		case 1:
			tree[fresh] = archivetest.File(data[at:] + data[:at])
		case 2:
			tree[path] = archivetest.File(data[:at] + text[:r.IntN(100)] + data[min(len(data), at+r.IntN(100)):])
		default:
			tree[path] = archivetest.File(string(sprinkled([]byte(data))))
		}
	}
	return tree
}

// The old copy is any earlier version, with any changes. It has a memo in the
// state directory, or not, and is the destination or a seed.
func TestAnyEditOfAnyTreeWithAnyDamage(t *testing.T) {
	seeds, err := strconv.ParseUint(cmp.Or(os.Getenv("FLIC_TEST_SEEDS"), "4"), 10, 64)
	site.Check(t, err)
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		for seed := range seeds {
			t.Run(fmt.Sprint(seed), func(t *testing.T) {
				r, name := rand.New(rand.NewPCG(seed, uint64(len(name)))), fmt.Sprint(name, seed)
				tree, dest, state := reworked(r, archivetest.Tree{}), filepath.Join(t.TempDir(), "copy"), t.TempDir()
				for round := range 5 {
					tree = reworked(r, tree)
					putTree(t, s, name, tree, producer.Options{Patches: 1 + r.IntN(3)})
					uo := consumer.UnpackOptions{Delete: true}
					switch choice := r.IntN(5); {
					case round == 0 || choice == 0:
					case choice == 1:
						continue // it falls behind
					case choice == 2:
						uo.Seeds = []string{reworked(r, archivetest.Read(t, dest).WithoutTimes()).Write(t)}
						site.Check(t, os.RemoveAll(dest))
					default:
						becomes(t, dest, reworked(r, archivetest.Read(t, dest).WithoutTimes()))
					}
					unpack(t, s, name, dest, state, uo)
					tree.Check(t, dest)
				}
			})
		}
	})
}

// becomes gives the folder dir the entries of tree, and leaves it the same folder.
func becomes(t *testing.T, dir string, tree archivetest.Tree) {
	for _, entry := range site.Must(os.ReadDir(dir)) {
		site.Check(t, os.RemoveAll(filepath.Join(dir, entry.Name())))
	}
	from := tree.Write(t)
	for _, entry := range site.Must(os.ReadDir(from)) {
		site.Check(t, os.Rename(filepath.Join(from, entry.Name()), filepath.Join(dir, entry.Name())))
	}
}

// putAsCompressed publishes any bytes under a root that says they are compressed,
// and returns the options that trust it.
func putAsCompressed(t *testing.T, s *site.Site, name string, raw []byte) consumer.Options {
	p := s.Put(name, raw, producer.Options{})
	dir, packets := s.Packets(name)
	site.Check(t, s.Remove(t.Context(), name))
	file := strings.TrimPrefix(p.RootHash.String(), "sha256:")
	w := icn.WireOf(packets[file])
	var root icn.Data
	site.Check(t, w.ParseData(packets[file], &root))
	node := site.Must(manifest.ParseNode(w, site.Must(manifest.ParseEnvelope(w, root.Payload)).Node))
	node.Layers = manifest.Compressed
	root.Payload = manifest.AppendEnvelope(nil, w, manifest.Envelope{Node: manifest.AppendNode(nil, w, node)})
	root.Signature = icn.Signature{Algorithm: w.Profile().Unsigned}
	packet := site.Must(w.AppendData(nil, &root, nil))
	site.Check(t, errors.Join(os.Remove(filepath.Join(dir, file)), os.WriteFile(filepath.Join(dir, "root"), packet, 0o600)))
	site.Must(s.Import(t.Context(), dir, nil))
	return consumer.Options{RootHash: icn.Hash(w, packet)}
}

func TestFalseCompressedData(t *testing.T) {
	site.EachWire(t, func(t *testing.T, s *site.Site, name string) {
		old := hexText(1, 100_000)
		data := slices.Concat(old[:500], []byte("\x01\x02\x03\x04\x05"), old[500:])
		s.Put(name, old, compressed)
		s.Put(name, data, compressed)
		raw, _, err := s.Fetch(name, consumer.Options{Raw: true})
		site.Check(t, err)
		for i, c := range []struct {
			words string
			at    int
			local []byte
		}{
			{"frame at byte 0", 10_000, nil},
			{"patch at byte", bytes.LastIndex(raw, data[500:505]), old},
			{"trailer", len(raw) - 6, nil},
		} {
			name, forged, path := fmt.Sprint(name, i), slices.Clone(raw), site.WriteFile(t, c.local)
			forged[c.at] ^= 0x40
			object, err := consumer.Open(t.Context(), name, s.Options(putAsCompressed(t, s, name, forged)))
			if err == nil {
				_, err = object.Save(path, consumer.SaveOptions{})
				site.Check(t, object.Close())
			}
			site.WantError(t, err, flic.ErrVerify, c.words)
			site.Same(t, site.Must(os.ReadFile(path)), c.local)
		}
	})
}

func TestMaxSizeCountsPlainBytes(t *testing.T) {
	s, name := site.New(t), "ccnx:/zeros"
	s.Put(name, make([]byte, 1<<20), compressed)
	got, _, err := s.Fetch(name, consumer.Options{MaxSize: 1<<20 - 1})
	site.WantError(t, err, flic.ErrVerify, "output limit")
	site.Same(t, got, nil)

	// Data that has grown by its tables is within the limit all the same.
	data := site.Random(1, 5000)
	s.Put(name, data, compressed)
	got, _, err = s.Fetch(name, consumer.Options{MaxSize: 5000})
	site.Check(t, err)
	site.Same(t, got, data)
}

// The packets in testdata were written by flicd, and are never made again.
func TestPacketsOfCompressionFormat1(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the snapshot has a link")
	}
	const fixture = "../testdata/compressed1"
	var old []byte
	for i := range 1500 {
		old = fmt.Appendf(old, "%-999d\n", i+1)
	}
	data := bytes.Replace(old, []byte("\n700 "), []byte("\nseven hundred "), 1)
	o := consumer.Options{Trust: []keys.Anchor{keys.TrustKey(site.Must(keys.LoadPublic(fixture + "/publisher.pub")))}}
	s := site.New(t)
	site.Must(s.Import(t.Context(), fixture, func(message string) { t.Error(message) }))
	for _, scheme := range []string{"ndn:", "ccnx:"} {
		s.Save(scheme+"/file", site.NewPath(t), data, o)
		if object, _ := s.Save(scheme+"/file", site.WriteFile(t, old), data, o); object.Stats().Reused != int64(len(data)) {
			t.Errorf("%s the patch gave only %d bytes", scheme, object.Stats().Reused)
		}

		dest := archivetest.Tree{"a": archivetest.File(string(old))}.Write(t)
		object := s.Open(scheme+"/folder", o)
		site.Must(object.Unpack(dest, consumer.UnpackOptions{Delete: true, Force: true}))
		archivetest.Tree{"d": archivetest.Dir(), "d/b": archivetest.File(string(data)), "l": archivetest.Link("d/b")}.Check(t, dest)
		if stats := object.Stats(); stats.Reused != stats.Delivered {
			t.Errorf("%s the folder's patch gave only %d bytes of %d", scheme, stats.Reused, stats.Delivered)
		}

		s.Save(scheme+"/log", site.NewPath(t), old, o)
		s.Put(scheme+"/log", []byte("+"), producer.Options{Append: true})
		s.Save(scheme+"/log", site.WriteFile(t, old), append(slices.Clip(old), '+'), consumer.Options{})
	}
}

func TestPacketsWithAnUnfoldedDelta(t *testing.T) {
	const fixture = "../testdata/unfolded1"
	old, data := site.Must(os.ReadFile(fixture+"/old.gz")), site.Must(os.ReadFile(fixture+"/new.gz"))
	o := consumer.Options{Trust: []keys.Anchor{keys.TrustKey(site.Must(keys.LoadPublic(fixture + "/publisher.pub")))}}
	s := site.New(t)
	site.Must(s.Import(t.Context(), fixture+"/packets", func(message string) { t.Error(message) }))
	for _, scheme := range []string{"ndn:", "ccnx:"} {
		if object, _ := s.Save(scheme+"/file.gz", site.WriteFile(t, old), data, o); object.Stats().Reused != int64(len(data)) {
			t.Errorf("%s the patch gave only %d bytes", scheme, object.Stats().Reused)
		}
	}
}
