package prior

import (
	"context"
	"io"
	"io/fs"
	"sort"
	"time"

	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/span"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/folder"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/plan"
)

// minGap is the least distance between two ranges that a copy has lost. It keeps their
// list short, and is small beside a frame.
const minGap = 64 << 10

// Options say what is surveyed.
type Options struct {
	Folder *disk.Dir
	// Listing is the one that the folder was last made from, below the path Prefix.
	Listing *archive.Index
	Prefix  string
	// Memo is the path of the folder's memo.
	Memo string
	// SameTime reports whether a file that was given one time would show the other.
	SameTime func(given, shown time.Time) bool
}

// A Copy is a folder as it compares with its memo. It must be discarded.
type Copy struct {
	Version Version
	// Exact says that the folder has each entry just as it is listed.
	Exact bool
	// Lost is the size of the files that it lacks, or has with other contents.
	Lost int64

	options Options
	layout  layout
	// rows has one for each file, as it is now.
	rows memo.Writer
	// learned says that a file had to be read, and need not be read again.
	learned bool
	// spoilt are the ranges of the copy's stream that hold the files which are not exact.
	spoilt []span.Range
}

// Survey looks at each entry of a folder, and reads the files of which its memo cannot
// tell whether they have changed. It returns nil if there is no sound memo of the listing.
func Survey(ctx context.Context, o Options, next *Draft) (*Copy, error) {
	m := memo.Open(o.Memo)
	defer m.Close()
	about, ok := subjectOf(m, o.Listing)
	if !ok {
		return nil, nil
	}
	c := &Copy{Version: about.Version, Exact: true, options: o, layout: layoutOf(&about.Version)}
	s := &surveyor{Copy: c, ctx: ctx, last: m.Read(), lastSwitch: about.Switch, next: next}
	if err := plan.Survey(ctx, o.Folder, o.Listing, o.Prefix, s.entry); err != nil {
		c.Discard()
		return nil, err
	}
	return c, nil
}

// Discard frees what c holds.
func (c *Copy) Discard() { c.rows.Discard() }

// A surveyor makes a Copy.
type surveyor struct {
	*Copy
	ctx        context.Context
	last       *memo.Reader
	lastSwitch lastSwitch
	next       *Draft
	buffer     []byte
}

func (s *surveyor) entry(node *archive.Node, dir *disk.Dir, local fs.FileInfo) error {
	if !node.Kind.IsFile() {
		s.Exact = s.Exact && local != nil
		return nil
	}
	path, _ := archive.Below(s.options.Prefix, node.Path)
	r, hasRow := rowOf(s.last.Find(path))
	if hasRow && local != nil {
		s.verify(&r, dir, local)
	} else {
		r.facts = 0
	}
	if !r.facts.has(intact) {
		s.Lost += node.Size
	} else if node.ModTime.IsZero() || s.options.SameTime(node.ModTime, local.ModTime()) {
		r.facts |= exact
	}
	if !r.facts.has(exact) {
		s.spoil(span.Range{From: node.Start, To: node.End})
	}
	if !hasRow {
		return nil
	}
	return r.addTo(&s.rows)
}

// verify brings a row up to date with the file that Lstat has described as local.
func (s *surveyor) verify(r *row, dir *disk.Dir, local fs.FileInfo) {
	stamp := steady.StampOf(local)
	if s.lastSwitch.vouchesFor(r, stamp) {
		r.stamp, r.facts = stamp, intact|trusted
		return
	}
	r.stamp, r.facts = stamp, 0
	if local.Size() == 0 {
		r.facts = intact
		return
	}
	f, err := folder.Open(dir.Root, local)
	if err != nil {
		return
	}
	defer f.Close() //nolint:errcheck // it was only read
	if s.buffer == nil {
		s.buffer = make([]byte, disk.PieceSize)
	}
	shows := steady.Shows(f, local)
	sum, err := steady.Sum(s.ctx, f, local.Size(), s.buffer)
	if err != nil || sum != r.sum {
		return
	}
	r.facts = intact
	if shows && s.next.willSync(dir, local) {
		r.facts |= trusted
		s.learned = true
	}
}

func (c *Copy) spoil(r span.Range) {
	c.Exact = false
	last := len(c.spoilt) - 1
	if last >= 0 && r.From-c.spoilt[last].To < minGap {
		c.spoilt[last].To = r.To
	} else {
		c.spoilt = append(c.spoilt, r)
	}
}

// Holds reports whether the folder has a range of the whole old stream unchanged.
// It is safe for concurrent use.
func (c *Copy) Holds(whole span.Range) bool {
	own, ok := c.layout.toOwn(whole)
	i := sort.Search(len(c.spoilt), func(i int) bool { return c.spoilt[i].To > own.From })
	return ok && (i == len(c.spoilt) || c.spoilt[i].From >= own.To)
}

// Place returns the whole old stream, given the copy's own. What the copy does not take
// from it reads as zeros.
func (c *Copy) Place(own io.ReaderAt) *io.SectionReader {
	return io.NewSectionReader(placed{&c.layout, own}, 0, c.Version.Size)
}

// Intact returns a function that reports whether the file at a path in the folder has
// the contents that it had in the snapshot. Paths must come in a snapshot's order.
func (c *Copy) Intact() func(path string) bool {
	rows := c.rows.Read()
	return func(path string) bool {
		r, _ := rowOf(rows.Find(path))
		return r.facts.has(intact)
	}
}
