package archivetest

import (
	"maps"
	"math/rand/v2"
	"runtime"
	"strings"

	"github.com/flic-icn/flic/internal/content/archive"
)

// Changed returns t after the given number of random changes, in which any entry
// may be added, removed, edited or replaced by one of another kind. Names and
// sizes lie near the edges of the format. If times is set, new entries have times.
func (t Tree) Changed(r *rand.Rand, changes int, times bool) Tree {
	next := Tree{}
	maps.Copy(next, t)
	for range changes {
		paths := append(next.Paths(), "")
		path := paths[r.IntN(len(paths))]
		switch it, choice := next[path], r.IntN(8); {
		case path == "" || it.Kind == archive.Dir && choice < 7:
			if path = archive.Join(path, randomName(r)); len(path) < 700 {
				next.remove(path)
				next[path] = randomValue(r, times)
			}
		case choice == 0:
			next.remove(path)
		case choice < 3 && it.Kind.IsFile() && it.Data != "":
			at := r.IntN(len(it.Data))
			it.Data = it.Data[:at] + string([]byte{^it.Data[at]}) + it.Data[at+1:]
			next[path] = it
		case choice == 3 && it.Kind.IsFile():
			it.Kind = archive.File + archive.Executable - it.Kind
			next[path] = it
		default:
			next.remove(path)
			next[path] = randomValue(r, times)
		}
	}
	return next
}

// WithPrivacy returns t with a random privacy for each entry that can have one.
func (t Tree) WithPrivacy(r *rand.Rand) Tree {
	next := Tree{}
	for _, path := range t.Paths() {
		it := t[path]
		if it.Kind != archive.Link && runtime.GOOS != "windows" {
			it.Privacy = archive.Privacy(r.Uint32()) & archive.OwnerOnly
		}
		next[path] = it
	}
	return next
}

func (t Tree) remove(path string) {
	maps.DeleteFunc(t, func(other string, _ Value) bool { return other == path || strings.HasPrefix(other, path+"/") })
}

func randomName(r *rand.Rand) string {
	names := []string{"a", "a.b", "a0", "b", "-c d", ".flicpart", "...", "é", strings.Repeat("n", 97+r.IntN(5)), strings.Repeat("long", 60)}
	if runtime.GOOS == "linux" {
		names = append(names, "A", "\xff\x01", "new\nline", `back\slash`, "\x1b[2J", "1 path=x", strings.Repeat("\xe9", 101))
	}
	return names[r.IntN(len(names))]
}

func randomValue(r *rand.Rand, times bool) Value {
	it := Value{Kind: [...]archive.Kind{archive.Dir, archive.Dir, archive.File, archive.File, archive.Executable, archive.Link}[r.IntN(6)]}
	if it.Kind == archive.Link {
		return Link([...]string{"", "../", "/nowhere/"}[r.IntN(3)] + randomName(r))
	}
	if times {
		it.Time = 1 + r.Int64N(1.5e18)
	}
	if it.Kind.IsFile() {
		data := make([]byte, [...]int{0, 1, 511, 512, 513, r.IntN(5000), r.IntN(5000), r.IntN(700_000)}[r.IntN(8)])
		if r.IntN(8) > 0 {
			_, _ = rand.NewChaCha8([32]byte{byte(r.Uint32())}).Read(data)
		}
		it.Data = string(data)
	}
	return it
}
