package index

import (
	"bytes"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"syscall"
	"testing"

	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/pack"
)

func TestLookupFindsTheNewestRecords(t *testing.T) {
	for name, c := range map[string]struct {
		records int
		mask    uint64
	}{
		"empty": {0, 0}, "one": {1, ^uint64(0)}, "spilled and merged": {9 * spillAt, ^uint64(0)},
		"all in the first page": {500, 0xff}, "repeats": {3000, 0xff << 56},
	} {
		t.Run(name, func(t *testing.T) {
			ctx, dir, random := t.Context(), backend.NewScratch(t.TempDir()), rand.New(rand.NewPCG(1, 2))
			b := NewBuilder(dir)
			defer b.Close()
			want := map[uint64][]Record{12345: nil, ^uint64(0): nil}
			for i := range c.records {
				r := Record{random.Uint64() & c.mask, pack.ID(1 + i/100), uint16(i % 100)}
				if i < 3000 || i%100 == 0 {
					want[r.Prefix] = slices.Insert(want[r.Prefix], 0, r)
				}
				if err := b.Add(ctx, r); err != nil {
					t.Fatal(err)
				}
			}
			if _, err := Write(ctx, dir, "run", append(b.Sources(), b.Sources()[0])...); err != nil {
				t.Fatal(err)
			}
			run, err := Open(ctx, dir, "run")
			if err != nil {
				t.Fatal(err)
			}
			defer run.Close()
			buf := make([]byte, PageSize)
			for prefix, records := range want {
				records = records[:min(len(records), maxCopies)]
				if got, err := run.Lookup(ctx, prefix, nil, buf); err != nil || !slices.Equal(got, records) {
					t.Fatalf("the run has %v, %v; want %v", got, err, records)
				}
				if got, err := b.Lookup(ctx, prefix, nil, buf); err != nil || !slices.Equal(got, records) {
					t.Fatalf("the builder has %v, %v; want %v", got, err, records)
				}
			}
		})
	}
}

func TestFailedSpillIsReportedAndLosesNothing(t *testing.T) {
	ctx, dir, random := t.Context(), backend.NewScratch(t.TempDir()), rand.New(rand.NewPCG(1, 2))
	dir.Fault = func(string, string) error { return syscall.ENOSPC }
	b := NewBuilder(dir)
	defer b.Close()
	var added []Record
	var err error
	for err == nil && len(added) < 2*spillAt {
		added = append(added, Record{random.Uint64(), 1, uint16(len(added))})
		err = b.Add(ctx, added[len(added)-1])
	}
	if again := b.Add(ctx, Record{Pack: 1}); !errors.Is(err, syscall.ENOSPC) || !errors.Is(again, syscall.ENOSPC) {
		t.Fatalf("got %v, and then %v", err, again)
	}
	for _, r := range added {
		if got, err := b.Lookup(ctx, r.Prefix, nil, make([]byte, PageSize)); err != nil || !slices.Equal(got, []Record{r}) {
			t.Fatalf("the builder has %v, %v; want %v", got, err, r)
		}
	}
}

func FuzzRun(f *testing.F) {
	root := f.TempDir()
	dir := backend.NewScratch(root)
	var seed table
	seed.add(Record{7, 1, 2})
	if _, err := Write(f.Context(), dir, "run", &seed); err != nil {
		f.Fatal(err)
	}
	file, _ := dir.Load(f.Context(), "run", 1<<20)
	f.Add(file, uint64(7))
	f.Fuzz(func(t *testing.T, file []byte, prefix uint64) {
		if err := os.WriteFile(filepath.Join(root, "run"), file, 0o600); err != nil {
			t.Fatal(err)
		}
		run, err := Open(t.Context(), dir, "run")
		if err != nil {
			return
		}
		defer run.Close()
		if _, err := run.Lookup(t.Context(), prefix, nil, make([]byte, PageSize)); err != nil && run.Check(t.Context()) == nil {
			t.Errorf("Check passes a run in which Lookup fails: %v", err)
		}
	})
}

func FuzzHead(f *testing.F) {
	body, _ := crc.Cut(Head{1, 2, 3, true, true, []uint64{4}}.marshal())
	f.Add(body)
	f.Fuzz(func(t *testing.T, b []byte) {
		h, err := parseHead(crc.Append(bytes.Clone(b), 0))
		if err != nil {
			return
		}
		if again, err := parseHead(h.marshal()); err != nil || !reflect.DeepEqual(again, h) {
			t.Errorf("%+v does not survive a round trip", h)
		}
	})
}
