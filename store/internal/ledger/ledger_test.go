package ledger

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/pack"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// The names are prefixes of each other, and long enough to be folded often.
func TestLedgerAgreesWithAMap(t *testing.T) {
	ctx, dir, random := t.Context(), backend.NewScratch(t.TempDir()), rand.New(rand.NewPCG(1, 2))
	l, read, model := new(Ledger), (*Ledger)(nil), map[Ref]bool{}
	bases := map[uint64]bool{}
	for range 300 {
		edit, v := Edit{}, Ref{}
		for range 1 + random.IntN(4) {
			v = Ref{strings.Repeat("n", 300*random.IntN(6)), uint64(random.IntN(5)) << (8 * random.IntN(2))}
			if model[v] = random.IntN(3) > 0; model[v] {
				edit.Add(v)
			} else {
				edit.Withdraw(v)
			}
		}
		l = must(l.Save(ctx, dir, edit))
		read, bases[l.baseID] = must(Load(ctx, dir, read)), true

		all := slices.SortedFunc(maps.Keys(model), func(a, b Ref) int {
			return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Version, b.Version))
		})
		keep := func(want func(Ref) bool) []Ref {
			return slices.DeleteFunc(slices.Clone(all), func(v Ref) bool { return !want(v) })
		}
		history := keep(func(other Ref) bool { return model[other] && other.Name == v.Name })
		slices.Reverse(history)
		if !slices.Equal(slices.Collect(read.Versions()), keep(func(v Ref) bool { return model[v] })) ||
			!slices.Equal(slices.Collect(read.Withdrawn()), keep(func(v Ref) bool { return !model[v] })) ||
			!slices.Equal(slices.Collect(read.History(v.Name)), history) ||
			read.Has(v) != model[v] || read.Generation() != l.Generation() {
			t.Fatalf("the ledger differs after a change to version %d of a name of %d bytes", v.Version, len(v.Name))
		}
	}
	if len(bases) < 10 {
		t.Errorf("there were only %d bases", len(bases))
	}
}

func TestOtherRecords(t *testing.T) {
	edit, record := Edit{}, Pack{Size: 1 << 30, Stamp: 1 << 63, Rows: 5}
	edit.SetPack(3, record)
	edit.SetPack(1<<40, Pack{})
	edit.SetKey("signing", true)
	edit.Set(Garbage, true)
	l := new(Ledger).Apply(edit)
	if got, ok := l.Pack(3); !ok || got != record || l.NewestPack() != 1<<40 || len(slices.Collect(l.Packs())) != 2 {
		t.Errorf("got %+v among %v", got, slices.Collect(l.Packs()))
	}
	if !l.HasKey("signing") || l.HasKey("sign") || !l.Is(Garbage) || l.Is(Unconfirmed) {
		t.Error("a key or a flag is wrong")
	}
	edit = Edit{}
	edit.DropPack(3)
	edit.SetKey("signing", false)
	l = l.Apply(edit)
	if _, ok := l.Pack(3); ok || len(slices.Collect(l.Keys())) > 0 {
		t.Error("a record has outlived its deletion")
	}
}

func folded(ctx context.Context, b backend.Backend, l *Ledger, version uint64) *Ledger {
	edit := Edit{}
	edit.Add(Ref{strings.Repeat("n", foldAbove), version})
	return must(l.Save(ctx, b, edit))
}

func TestLostFileIsNamed(t *testing.T) {
	ctx, dir := t.Context(), backend.NewScratch(t.TempDir())
	l := folded(ctx, dir, new(Ledger), 1)
	for _, file := range []string{l.baseFile(), Head} {
		for _, want := range []error{flic.ErrVerify, fs.ErrNotExist} {
			err := dir.Remove(ctx, file)
			if errors.Is(want, flic.ErrVerify) {
				err = backend.Save(ctx, dir, file, 0, []byte("other"))
			}
			if err == nil {
				_, err = Load(ctx, dir, nil)
			}
			if named, ok := errors.AsType[*FileError](err); !ok || named.File != file || !errors.Is(err, want) {
				t.Errorf("%s: got %v, want %v", file, err, want)
			}
		}
	}
}

// overtaken is a backend on which something happens after the first read.
type overtaken struct {
	backend.Backend
	meanwhile func()
}

func (o *overtaken) Load(ctx context.Context, name string, limit int64) ([]byte, error) {
	defer o.meanwhile()
	o.meanwhile = func() {}
	return o.Backend.Load(ctx, name, limit)
}

func TestLoadFollowsAFold(t *testing.T) {
	ctx, dir := t.Context(), backend.NewScratch(t.TempDir())
	l := folded(ctx, dir, new(Ledger), 1)
	read := must(Load(ctx, &overtaken{dir, func() { l = folded(ctx, dir, l, 2) }}, nil))
	if read.Generation() != l.Generation() || len(slices.Collect(read.Versions())) != 2 {
		t.Error("the newer revision was not read")
	}
}

func FuzzHead(f *testing.F) {
	edit := Edit{}
	edit.Add(Ref{"/a", 1})
	edit.SetPack(1, Pack{1, 2, 3})
	body, _ := crc.Cut(new(Ledger).Apply(edit).marshalHead())
	f.Add(body)
	f.Fuzz(func(t *testing.T, b []byte) {
		file := crc.Append(bytes.Clone(b), 0)
		l, err := parseHead(file)
		if err != nil {
			return
		}
		if !bytes.Equal(l.marshalHead(), file) {
			t.Error("the head does not survive a round trip")
		}
		for id := range l.Packs() {
			l.Pack(id)
		}
		if next := l.Apply(nil); !slices.Equal(slices.Collect(next.Versions()), slices.Collect(l.Versions())) {
			t.Error("an empty edit has changed the versions")
		}
	})
}

func TestUsageHoldsOnlyInItsOwnRevision(t *testing.T) {
	l, edit := new(Ledger), Edit{}
	used := pack.UsageOf([]pack.Extent{{Pack: 1, Count: 3}, {Pack: 2, First: 70, Count: 1}})
	edit.SetUsage(l, used)
	l = l.Apply(edit).Apply(Edit{})
	if !l.KnowsUsage() || !reflect.DeepEqual(l.Usage(), used) {
		t.Fatalf("the usage is %v, and known: %v", l.Usage(), l.KnowsUsage())
	}
	// An earlier release gives the ledger a new generation, and leaves every record.
	l.generation++
	if l.KnowsUsage() || l.Apply(Edit{}).KnowsUsage() {
		t.Error("the usage outlasts a change by a program that does not know of it")
	}
}
