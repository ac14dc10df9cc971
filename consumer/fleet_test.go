package consumer_test

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/site"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
)

// Each seed takes a random folder through many versions. Its readers miss any number of
// them, and change their copies. The memos of both sides are lost, damaged, or put back as
// they once were. Every update must end in an exact copy, and do just what was foreseen.
//
// FLIC_TEST_SEEDS=200 makes it long. The seeds take the wires and encryption in turn.
func TestEveryCopyEndsExact(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the trees have links and executable files")
	}
	seeds, versions := site.Must(strconv.ParseUint(cmp.Or(os.Getenv("FLIC_TEST_SEEDS"), "2"), 10, 64)), 6
	if seeds > 2 {
		versions = 12
	}
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			f := newFleet(t, seed)
			for left := versions - 1; left >= 0; left-- {
				f.publish()
				for i, r := range f.readers {
					if left == 0 || f.random.IntN(1+i) == 0 {
						f.update(r)
					}
				}
				f.change()
			}
		})
	}
}

// A fleet is a publisher's folder, and its readers.
type fleet struct {
	*testing.T
	random  *rand.Rand
	site    *site.Site
	name    string
	options producer.Options
	keyring keys.Keyring
	source  string
	// odd is the part of the source in which entries of every kind come and go.
	odd archivetest.Tree
	// release is what was last published.
	release archivetest.Tree
	readers []*fleetReader
	// earlier has what each memo and receipt once held.
	earlier map[string][]byte
}

type fleetReader struct {
	dest, state string
	options     consumer.UnpackOptions
}

const oddFolder = "b/odd"

func newFleet(t *testing.T, seed uint64) *fleet {
	f := &fleet{T: t, random: rand.New(rand.NewPCG(seed, 33)), site: site.New(t), earlier: map[string][]byte{}}
	f.name = [...]string{"ndn", "ccnx"}[seed%2] + ":/fleet"
	f.options = producer.Options{Key: site.Key(), ModTimes: f.random.IntN(3) == 0}
	if seed%4 == 1 || seed%4 == 2 {
		f.keyring = keys.Keyring{site.Must(keys.NewSecret(256))}
		f.options.Encryption.Secret = &f.keyring[0]
	}
	// There must be many frames, of which a version changes few.
	tree := archivetest.Tree{"a": archivetest.Dir(), "b": archivetest.Dir(), oddFolder: archivetest.Dir(), "c": archivetest.Dir()}
	for i := range 30 {
		size := [...]int{3000, 30_000, 30_000, 900_000}[f.random.IntN(4)]
		tree[fmt.Sprintf("%c/f%d", 'a'+i%3, i)] = archivetest.File(repetitive(byte(f.random.Uint32()), size))
	}
	f.source = site.Must(filepath.EvalSymlinks(tree.Write(t)))
	for _, uo := range []consumer.UnpackOptions{{}, {Path: "b"}, {Exclude: []string{"f?1"}}, {}} {
		uo.Delete, uo.Force = true, true
		f.readers = append(f.readers, &fleetReader{dest: site.NewPath(t), state: t.TempDir(), options: uo})
	}
	f.random.Shuffle(len(f.readers), func(i, j int) { f.readers[i], f.readers[j] = f.readers[j], f.readers[i] })
	return f
}

// change makes the source that of the next version, which may be the same as the last.
func (f *fleet) change() {
	archivetest.Scramble(f, f.random, f.source, f.random.IntN(4))
	if f.random.IntN(3) == 0 {
		f.odd = f.odd.Changed(f.random, 6, false)
		odd := filepath.Join(f.source, oddFolder)
		site.Check(f, os.RemoveAll(odd))
		site.Check(f, os.Rename(f.odd.Write(f), odd))
	}
}

func (f *fleet) publish() {
	folder := sha256.Sum256([]byte(f.source))
	f.meddle(filepath.Join(site.Must(consumer.UserStateDir()), "published", fmt.Sprintf("%x-*", folder[:16])))
	site.Must(f.site.PublishSnapshot(f.Context(), f.name, f.source, f.options))
	f.release = archivetest.Read(f, f.source)
	if !f.options.ModTimes {
		f.release = f.release.WithoutTimes()
	}
}

// meddle loses, damages or puts back some of the files that match a pattern, and perhaps
// lets the clock move on, so that stamps can be trusted.
func (f *fleet) meddle(pattern string) {
	for _, path := range site.Must(filepath.Glob(pattern)) {
		contents := site.Must(os.ReadFile(path))
		switch f.random.IntN(16) {
		case 0:
			site.Check(f, os.Remove(path))
		case 1:
			site.Check(f, os.Truncate(path, f.random.Int64N(int64(len(contents)+1))))
		case 2:
			if len(contents) > 0 {
				contents[f.random.IntN(len(contents))] ^= 1 << f.random.IntN(8)
			}
			site.Check(f, os.WriteFile(path, contents, 0))
		case 3, 4:
			site.Check(f, os.WriteFile(path, f.earlier[path], 0))
		}
		if f.earlier[path] == nil || f.random.IntN(3) == 0 {
			f.earlier[path] = contents
		}
	}
	if f.random.IntN(4) > 0 {
		archivetest.AwaitTick(f)
	}
}

func (f *fleet) update(r *fleetReader) {
	if _, err := os.Lstat(r.dest); err == nil && f.random.IntN(2) == 0 {
		archivetest.Scramble(f, f.random, r.dest, 1+f.random.IntN(3))
		if f.random.IntN(4) == 0 {
			_ = os.Chtimes(filepath.Join(r.dest, "a", "f3"), time.Time{}, time.Unix(1, 0)) // if the copy has it
		}
	}
	f.meddle(filepath.Join(r.state, "folders", "*"))
	object := f.site.Open(f.name, consumer.Options{StateDir: r.state, Keyring: f.keyring})
	defer object.Close() //nolint:errcheck

	// What an update does must not depend on the memo.
	unaided := r.options
	unaided.Checksum = true
	wantChanges(f.T, changesOf(f.T, object.Preview, r.dest, unaided), changesOf(f.T, object.Unpack, r.dest, r.options)...)
	r.share(f.release).Check(f, r.dest)
	drift := func(dest string, uo consumer.UnpackOptions) (consumer.Unpacked, error) {
		return consumer.Drift(f.Context(), dest, r.state, uo)
	}
	if f.random.IntN(2) == 0 {
		wantChanges(f.T, changesOf(f.T, drift, r.dest, r.options))
	}
}

// share returns what r takes of a release.
func (r *fleetReader) share(release archivetest.Tree) archivetest.Tree {
	share := archivetest.Tree{}
	for path, it := range release {
		if rest, inside := archive.Below(r.options.Path, path); inside {
			share[rest] = it
		}
	}
	for _, pattern := range r.options.Exclude {
		maps.DeleteFunc(share, func(path string, _ archivetest.Value) bool {
			return site.Must(filepath.Match(pattern, path[strings.LastIndex(path, "/")+1:]))
		})
	}
	return share
}
