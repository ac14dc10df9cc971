package producer_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/consumer"
	"github.com/flic-icn/flic/internal/test/archivetest"
	"github.com/flic-icn/flic/internal/test/s3test"
	"github.com/flic-icn/flic/keys"
	"github.com/flic-icn/flic/producer"
	"github.com/flic-icn/flic/store"
)

// The files of a project make about three frames, and do not compress.
const projectFiles, projectFileSize = 22, 30_000

// A project is a folder that is published again and again under one name.
type project struct {
	*site
	t         *testing.T
	name, dir string
	reader    consumer.Options
}

func newProject(t *testing.T, s *site, name string) *project {
	t.Helper()
	tree := archivetest.Tree{}
	for i := range projectFiles {
		tree[projectFile(i)] = archivetest.File(string(random(byte(i), projectFileSize)))
	}
	p := &project{site: s, t: t, name: name, dir: tree.Write(t)}
	archivetest.NeedStamps(t, p.dir)
	return p
}

func projectFile(i int) string { return fmt.Sprintf("chapter-%02d", i) }

func (p *project) path(i int) string { return filepath.Join(p.dir, projectFile(i)) }

// edit changes a byte of a file, which keeps its size and gets its time back.
func (p *project) edit(i int) {
	info, data := must(os.Stat(p.path(i))), must(os.ReadFile(p.path(i)))
	data[100]++
	check(p.t, errors.Join(os.WriteFile(p.path(i), data, 0), os.Chtimes(p.path(i), info.ModTime(), info.ModTime())))
}

// publish also returns how many files' worth of bytes were read.
func (p *project) publish(o producer.Options) (_ *producer.Publication, filesRead int64) {
	p.t.Helper()
	archivetest.AwaitTick(p.t)
	var read atomic.Int64
	o.Progress = read.Store
	return p.snapshot(p.t, p.name, p.dir, o), read.Load() / projectFileSize
}

// publishReading checks how many files a publication reads.
func (p *project) publishReading(want int64, o producer.Options) *producer.Publication {
	p.t.Helper()
	published, read := p.publish(o)
	if read != want {
		p.t.Errorf("%d files were read, want %d", read, want)
	}
	return published
}

// isExact checks that a reader gets the folder, but for some files.
func (p *project) isExact(without ...string) {
	p.t.Helper()
	want := archivetest.Read(p.t, p.dir).WithoutTimes()
	for _, path := range without {
		delete(want, path)
	}
	p.holdsTree(p.t, p.name, want, p.reader)
}

// isWholeAlone checks that the newest version needs nothing of the others.
func (p *project) isWholeAlone() {
	p.t.Helper()
	must(p.GC(p.t.Context(), store.GCOptions{KeepLast: 1}))
	if report := must(p.Verify(p.t.Context(), store.VerifyOptions{})); len(report.Problems) > 0 {
		p.t.Errorf("the store has the problems %+v", report.Problems)
	}
	p.isExact()
}

// spoil changes the stored copy of a byte of a file.
func (p *project) spoil(i int, keepTime bool) {
	part := must(os.ReadFile(p.path(i)))[20_000:20_016]
	check(p.t, filepath.Walk(p.site.dir, func(path string, info fs.FileInfo, err error) error {
		data, _ := os.ReadFile(path)
		if !bytes.Contains(data, part) {
			return err
		}
		data[bytes.Index(data, part)]++
		err = errors.Join(os.Chmod(path, 0o644), os.WriteFile(path, data, 0))
		if keepTime {
			return errors.Join(err, os.Chtimes(path, info.ModTime(), info.ModTime()))
		}
		return err
	}))
}

// ownState gives a test a state folder of its own, and returns where its memos will lie.
func ownState(t *testing.T, dir string) string {
	t.Setenv("XDG_STATE_HOME", dir)
	return filepath.Join(dir, "flic", "published")
}

func TestOnlyChangedFilesAreRead(t *testing.T) {
	secret := keys.Secret{Number: 1, Key: random(1, 16)}
	sealed := producer.Encryption{Secret: &secret}
	for name, c := range map[string]struct {
		scheme string
		producer.Options
	}{
		"NDN":              {"ndn", producer.Options{}},
		"CCNx":             {"ccnx", producer.Options{}},
		"sealed":           {"ndn", producer.Options{Encryption: sealed}},
		"sealed manifests": {"ccnx", producer.Options{Encryption: producer.Encryption{Secret: &secret, Mode: producer.EncryptAll}}},
		"sealed, stored":   {"ccnx", producer.Options{Encryption: sealed, Compression: producer.Uncompressed}},
		"no patches":       {"ndn", producer.Options{Patches: -1}},
		"linear":           {"ccnx", producer.Options{Tree: "linear"}},
		"SHA-512":          {"ndn", producer.Options{SHA512: true}},
		"segmented":        {"ndn", producer.Options{Naming: producer.SegmentedNaming}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newProject(t, newSite(t), c.scheme+":/project")
			p.reader.Keyring, c.Keyring = keys.Keyring{secret}, keys.Keyring{secret}
			p.publishReading(projectFiles, c.Options)
			for _, file := range []int{0, 17} {
				p.edit(file)
				p.publishReading(1, c.Options)
			}
			if !p.publishReading(0, c.Options).Unchanged {
				t.Error("there is a new version of the same folder")
			}
			p.isWholeAlone()
		})
	}
}

func TestOnlyChangedFilesAreReadForABucket(t *testing.T) {
	bucket, _ := s3test.NewMemory(t)
	t.Setenv("XDG_CACHE_HOME", t.TempDir())
	p := newProject(t, openSite(t, bucket.Location), "ccnx:/project")
	p.publish(producer.Options{})
	p.edit(9)
	p.publishReading(1, producer.Options{})
	p.isWholeAlone()
}

// Patches are left out, since those are made with less care from a memo.
func TestMemoGivesTheSamePackets(t *testing.T) {
	eachWire(t, func(t *testing.T, s *site, name string) {
		r, p := rand.New(rand.NewPCG(1, 0)), newProject(t, s, name)
		p.publish(producer.Options{Patches: -1})
		for range 3 {
			archivetest.Scramble(t, r, p.dir, 2)
			withMemo, _ := p.publish(producer.Options{Patches: -1})
			_, got := s.export(t, name)

			fresh := newSite(t)
			fresh.snapshot(t, name, p.dir, producer.Options{Patches: -1})
			_, want := fresh.export(t, name)
			for hash := range want {
				delete(got, hash)
			}
			if len(got) != 1 {
				t.Fatalf("%d of %d packets differ, and only the root should", len(got), withMemo.Packets)
			}
		}
	})
}

func TestMemoIsPassedOverWhereItWouldMislead(t *testing.T) {
	none := producer.Options{}
	for name, meanwhile := range map[string]func(p *project, memos string){
		"memo lost": func(p *project, memos string) { check(p.t, os.RemoveAll(memos)) },
		"memo damaged": func(p *project, memos string) {
			path := must(filepath.Glob(filepath.Join(memos, "*")))[0]
			data := must(os.ReadFile(path))
			data[len(data)/2]++
			check(p.t, os.WriteFile(path, data, 0))
		},
		"version removed": func(p *project, _ string) {
			p.edit(20)
			newest, _ := p.publish(none)
			check(p.t, p.RemoveVersion(p.t.Context(), p.name, newest.Version))
		},
		"name removed":   func(p *project, _ string) { check(p.t, p.Remove(p.t.Context(), p.name)) },
		"another folder": func(p *project, _ string) { p.snapshot(p.t, p.name, smallTree().Write(p.t), none) },
		"another store":  func(p *project, _ string) { p.site = newSite(p.t) },
		"store damaged":  func(p *project, _ string) { p.spoil(20, false) },
		"with times":     func(p *project, _ string) { p.publish(producer.Options{ModTimes: true}) },
		"decay found": func(p *project, _ string) {
			p.spoil(20, true)
			must(p.Verify(p.t.Context(), store.VerifyOptions{}))
		},
		"decay by the edit": func(p *project, _ string) { p.spoil(3, true) },
	} {
		t.Run(name, func(t *testing.T) {
			memos, p := ownState(t, t.TempDir()), newProject(t, newSite(t), "/project")
			p.publish(none)
			meanwhile(p, memos)
			p.edit(3)
			p.publishReading(projectFiles, none)
			p.isExact()
			p.edit(4)
			p.publishReading(1, none)
		})
	}
}

func TestMemoOutlastsOtherChanges(t *testing.T) {
	none := producer.Options{}
	p := newProject(t, newSite(t), "ccnx:/project")
	p.publish(none)

	p.publishReading(0, producer.Options{Exclude: []string{projectFile(5)}})
	p.isExact(projectFile(5))
	p.publishReading(1, none)
	p.isWholeAlone()

	check(t, os.Chtimes(p.path(6), time.Now(), time.Now()))
	if !p.publishReading(1, none).Unchanged || !p.publishReading(0, none).Unchanged {
		t.Error("a file that was only touched has made a new version")
	}
	for _, o := range []producer.Options{{Expiry: time.Now().Add(time.Hour)}, {PacketSize: 1000}, none} {
		if p.publishReading(0, o).Unchanged {
			t.Errorf("%+v has made no new version", o)
		}
		p.isExact()
	}

	// This is more than waits in a temporary file.
	const large = 17 << 20
	check(t, os.Truncate(p.path(7), large))
	p.publishReading(large/projectFileSize, none)
	p.isWholeAlone()
}

func TestChecksumFindsDecay(t *testing.T) {
	p := newProject(t, newSite(t), "/project")
	p.publish(producer.Options{})
	if !p.publishReading(projectFiles, producer.Options{Checksum: true}).Unchanged {
		t.Error("there is a new version of the same folder")
	}
	p.spoil(20, true)
	if p.publishReading(projectFiles, producer.Options{Checksum: true}).Unchanged {
		t.Error("the decay went unnoticed")
	}
	p.isExact()
}

func TestChainIsNotStoredAgain(t *testing.T) {
	const patchSize = 20_000
	p := newProject(t, newSite(t), "ccnx:/project")
	data, compressed := random(1, 200_000), producer.Options{Compression: producer.Zstd}
	var forFolder, forFile []int64
	for i := range 4 {
		// Each version has a large patch, and one new frame.
		copy(data, random(byte(100+i), patchSize))
		check(t, os.WriteFile(p.path(0), data, 0))
		snapshot, _ := p.publish(producer.Options{})
		forFolder = append(forFolder, snapshot.StoredBytes)
		forFile = append(forFile, p.site.publish(t, "/file", data, compressed).StoredBytes)
	}
	for _, stored := range [][]int64{forFolder, forFile} {
		if max(stored[2], stored[3]) > stored[1]+patchSize*3/4 {
			t.Errorf("the versions have added %d bytes", stored)
		}
	}
	p.isWholeAlone()
	p.holds(t, "/file", data, consumer.Options{})
}

func TestSecretIsFoundInAFileThatHasNotChanged(t *testing.T) {
	p := newProject(t, newSite(t), "/project")
	check(t, os.WriteFile(p.path(8), otherKey.MarshalPEM(), 0))
	for _, lenient := range []producer.Options{{AllowSecrets: true}, {Exclude: []string{"!" + projectFile(8)}}} {
		p.publish(lenient)
		p.publishReading(0, lenient)
		_, err := p.trySnapshot(p.name, p.dir, producer.Options{})
		wantError(t, err, flic.ErrInvalid, "holds a private key")
	}

	// Once that key signs, nothing lets it through.
	p.publish(producer.Options{AllowSecrets: true, Key: otherKey})
	p.reader = trusting(otherKey)
	p.isExact(projectFile(8))
}

func TestMemoStaysHome(t *testing.T) {
	p := newProject(t, newSite(t), "/project")
	memos := ownState(t, p.dir)
	p.publish(forReaders(newReader()))
	memo := must(filepath.Glob(filepath.Join(memos, "*")))
	if len(memo) != 1 || must(os.Stat(memo[0])).Mode().Perm() != 0o600 {
		t.Fatalf("there is not one private memo among %q", memo)
	}
	check(t, filepath.WalkDir(p.site.dir, func(path string, _ fs.DirEntry, err error) error {
		if stored, _ := os.ReadFile(path); bytes.Contains(stored, []byte("chapter-")) {
			t.Errorf("%s has the name of a file", path)
		}
		return err
	}))
	p.name = "/public"
	if published, _ := p.publish(producer.Options{AllowSecrets: true}); published.Files != projectFiles || !strings.Contains(p.said, "leaving out "+memos) {
		t.Errorf("%d files were published, and the notices are %q", published.Files, p.said)
	}
}
