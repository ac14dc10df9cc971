package stage

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"slices"
	"sort"

	"github.com/flic-icn/flic/internal/base/access"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/spool"
)

// A file that was only renamed has a twin in the folder: a file with the same
// contents under another name. It is staged as a hard link to that, and takes no
// room. Whether the twin goes away is known only when the plan is whole. If it stays,
// the link is made a copy, or an edit of one file would change the other.

const (
	// smallUpdate is how much is staged before twins are worth looking for.
	smallUpdate = 256 << 10
	// maxCandidates bounds the memory of the search, at about 50 MiB.
	maxCandidates = 1 << 20
	// headSize is how much of their start tells files of one size apart.
	headSize = 4 << 10
)

// twins finds the files of a folder by their size and their first bytes.
type twins struct {
	listing *archive.Index
	prefix  string
	folder  *disk.Cursor
	// candidates are sorted by size. Those of one size are sorted by their heads once
	// a file of that size is looked for.
	candidates []candidate
	listed     bool
	comparer   disk.Comparer
	// shared has the inodes that staged files share, and says which of them go away.
	shared map[uint64]bool
}

type candidate struct {
	size int64
	// id is the file's in the listing.
	id uint64
	// head is a checksum of its first bytes that is never 0, once they have been read.
	head uint32
	// taken counts, in the first of several that are alike, those that were handed out.
	taken uint32
}

// A twin is an open file of the folder, which has been compared with a staged one.
type twin struct {
	dir  *disk.Dir
	file *os.File
	info fs.FileInfo
	same bool
}

func checksum(head []byte) uint32 { return crc32.ChecksumIEEE(head) | 1 }

// findTwin returns the likeliest twin of a file, if it has any, and a reader of all
// its contents again.
func (s *Stager) findTwin(c *plan.Change, contents io.Reader) (*twin, io.Reader, error) {
	if s.twins.listing == nil || s.Room <= smallUpdate || c.Size == 0 {
		return nil, contents, nil
	}
	alike := s.twins.ofSize(c.Size)
	if len(alike) == 0 {
		return nil, contents, nil
	}
	head := make([]byte, min(c.Size, headSize))
	if _, err := io.ReadFull(contents, head); err != nil {
		return nil, nil, err
	}
	contents = io.MultiReader(bytes.NewReader(head), contents)
	found := s.twins.take(alike, checksum(head))
	if found == nil {
		return nil, contents, nil
	}
	same, contents, err := s.twins.comparer.Compare(found.file, contents, c.Size)
	if err != nil {
		return nil, nil, errors.Join(err, found.file.Close())
	}
	found.same = same
	return found, contents, nil
}

// ofSize returns the candidates of a size, sorted by their heads.
func (t *twins) ofSize(size int64) []candidate {
	if !t.listed {
		t.list()
	}
	from := sort.Search(len(t.candidates), func(i int) bool { return t.candidates[i].size >= size })
	to := sort.Search(len(t.candidates), func(i int) bool { return t.candidates[i].size > size })
	alike := t.candidates[from:to]
	if len(alike) == 0 || alike[0].head != 0 {
		return alike
	}
	head := make([]byte, min(size, headSize))
	for i := range alike {
		n := 0
		if found := t.open(alike[i]); found != nil {
			n, _ = found.file.ReadAt(head, 0)
			_ = found.file.Close()
		}
		alike[i].head = checksum(head[:n])
	}
	slices.SortFunc(alike, func(a, b candidate) int { return cmp.Or(cmp.Compare(a.head, b.head), cmp.Compare(a.id, b.id)) })
	return alike
}

func (t *twins) list() {
	t.listed = true
	for node, err := range t.listing.Walk(t.listing.Top(), 0) {
		if err != nil || len(t.candidates) == maxCandidates {
			break // the rest are copied
		}
		if node.Size > 0 {
			t.candidates = append(t.candidates, candidate{size: node.Size, id: node.ID()})
		}
	}
	slices.SortFunc(t.candidates, func(a, b candidate) int { return cmp.Or(cmp.Compare(a.size, b.size), cmp.Compare(a.id, b.id)) })
}

// take opens the next candidate that has the given head.
func (t *twins) take(alike []candidate, head uint32) *twin {
	first := sort.Search(len(alike), func(i int) bool { return alike[i].head >= head })
	if first == len(alike) {
		return nil
	}
	next := first + int(alike[first].taken)
	if next == len(alike) || alike[next].head != head {
		return nil
	}
	alike[first].taken++
	return t.open(alike[next])
}

// open returns nil unless the candidate is a file that this user could take over.
func (t *twins) open(c candidate) *twin {
	node, err := t.listing.ByID(c.id)
	if err != nil {
		return nil
	}
	path, _ := archive.Below(t.prefix, node.Path)
	dir, info, _ := t.folder.Look(path)
	if info == nil || !info.Mode().IsRegular() || info.Size() != c.size {
		return nil
	}
	if disk.StampOf(info).Inode == 0 || disk.HasOtherNames(info) || !access.MayAlter(info) {
		return nil
	}
	file, err := folder.Open(dir.Root, info)
	if err != nil {
		return nil
	}
	return &twin{dir: dir, file: file, info: info}
}

// share puts a link to the twin in the place of the staged file f, if the twin has
// just the rights that f was to have.
func (s *Stager) share(t *twin, f *stagedFile, dir *disk.Dir, c *plan.Change) bool {
	if s.inherit(f.File, c) != nil {
		return false
	}
	wanted, wantedErr := dir.Rights(c.Name())
	has, hasErr := t.dir.Rights(t.info.Name())
	if wantedErr != nil || hasErr != nil || has != wanted || t.dir.HardLink(t.info.Name(), dir, s.area.name) != nil {
		return false
	}
	compared := disk.StampOf(t.info)
	linked, _ := dir.Look(s.area.name)
	if !compared.Matches(linked) || !os.SameFile(t.info, linked) || dir.Move(s.area.name, dir, c.Name()) != nil {
		_ = dir.Remove(s.area.name) // if this fails, so does the check before the switch
		return false
	}
	if s.twins.shared == nil {
		s.twins.shared = map[uint64]bool{}
	}
	s.twins.shared[compared.Inode] = false
	s.Room -= RoomFor(&c.Entry)
	c.Shared = true
	return true
}

// settleTwins makes copies of the shared files whose twins stay.
func (s *Stager) settleTwins(p *plan.Plan) error {
	goesAway := s.twins.shared
	for c, err := range p.Changes.All() {
		if err != nil {
			return err
		}
		_, isTwin := goesAway[c.Old.Inode]
		if isTwin && c.Action != plan.Adjust {
			goesAway[c.Old.Inode] = true
		}
	}
	unsettled := p.Changes
	defer unsettled.Discard()
	p.Changes = new(spool.List[plan.Change])
	for c, err := range unsettled.All() {
		if err == nil && c.Shared && !goesAway[c.Staged.Inode] {
			err = s.unshare(c)
		}
		if err == nil {
			err = p.Changes.Add(c)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Stager) unshare(c *plan.Change) error {
	s.Room += RoomFor(&c.Entry)
	dir, err := s.staged.At(c.Parent())
	if err != nil {
		return err
	}
	rights, err := dir.Rights(c.Name())
	if err != nil {
		return err
	}
	shared, err := dir.Open(c.Name())
	if err != nil {
		return dir.Named(err)
	}
	defer shared.Close() //nolint:errcheck // it was only read
	if err := dir.Remove(c.Name()); err != nil {
		return dir.Named(err)
	}
	f, err := createNew(dir, c.Name(), newMode(&c.Entry))
	if err != nil {
		return err
	}
	if err := errors.Join(s.fill(f, shared, c.Size), rights.Give(f.File), f.Close()); err != nil {
		return err
	}
	if now, err := shared.Stat(); err != nil || !c.Staged.Matches(now) {
		return fmt.Errorf("the file that %s was taken from %w; try again", dir.Shown(c.Name()), steady.ErrChanged)
	}
	if !c.ModTime.IsZero() {
		if err := dir.SetTime(c.Name(), c.ModTime); err != nil {
			return err
		}
	}
	c.Shared = false
	return s.record(dir, c)
}
