package prior

import (
	"cmp"
	"io/fs"
	"time"

	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/steady"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
)

// Notes are those for a folder's next memo. They must be discarded.
type Notes struct {
	// old is the folder, and syncer is for its files. Both are nil for a first copy.
	old    *disk.Dir
	syncer *disk.Syncer
	// files has a note for each file of the new stream, as it was when it was verified.
	files memo.Writer
	// began is a time before any of them was verified.
	began time.Time
	// firstStaged is the stamp of the first file that was staged, or nil.
	firstStaged *steady.Stamp
	switched    lastSwitch
	// err is the first failure to take a note. It costs the memo, and not the update.
	err error
}

// NewNotes returns empty notes for a folder, which is nil if it does not exist yet.
func NewNotes(old *disk.Dir) *Notes {
	n := &Notes{old: old, began: time.Now()}
	if old != nil {
		n.syncer = old.Syncer()
	}
	return n
}

// Discard frees what n holds.
func (n *Notes) Discard() {
	n.files.Discard()
	if n.syncer != nil {
		n.syncer.Close()
	}
}

func (n *Notes) add(file *note) {
	if n.firstStaged == nil && file.facts.has(staged) {
		n.firstStaged = new(file.stamp)
	}
	n.err = cmp.Or(n.err, file.addTo(&n.files))
}

// willSync has a file that was found in the folder put on the disk before the memo, and
// reports whether it can. Whoever wrote it may not have, and a power cut would then
// leave zeros under a good stamp.
func (n *Notes) willSync(dir *disk.Dir, info fs.FileInfo) bool {
	if dir.IsMount(info) || !dir.SharesMount(n.old) {
		return false
	}
	n.syncer.Add(dir, info.Name())
	return true
}

// WillShow must be called before the switch, by which the staged files leave their private folder.
func (n *Notes) WillShow() { n.switched.Began = time.Now() }

// Linked notes that the switch makes a link to the file at path, which Lstat has just
// described as before. Paths must come in a snapshot's order.
func (n *Notes) Linked(path string, before fs.FileInfo) {
	// A file that was changed after it was verified has a time of change that shows it.
	n.switched.link(path, steady.StampOf(before).Changed > n.began.Add(-steady.Tick).UnixNano())
}

// Save writes the memo of top, which has been made a copy of a version, to the file at path.
func (n *Notes) Save(path string, top *disk.Dir, v *Version, listing *archive.Index) error {
	return n.save(path, top, &n.files, v, listing)
}

// Renew is Save for a copy that was not compared with a stream, and so stays one of its
// version. It leaves the memo alone unless there is news.
func (n *Notes) Renew(c *Copy) error {
	if !c.learned && n.switched.FirstLinked == "" {
		return nil
	}
	return n.save(c.options.Memo, c.options.Folder, &c.notes, &c.Version, c.options.Listing)
}

func (n *Notes) save(path string, top *disk.Dir, files *memo.Writer, v *Version, listing *archive.Index) error {
	s := &n.switched
	s.NotesWrites = steady.NotesWrites(top.File())
	// A first copy is renamed as a whole, which moves none of its files.
	movedStaged := n.old != nil && n.firstStaged != nil && s.trusts(*n.firstStaged)
	if movedStaged || s.NotesWrites && s.FirstLinked != "" {
		s.Ended = time.Now()
		// A change that is made once the update is over must not be taken for the switch's.
		defer func() { time.Sleep(steady.Tick - time.Since(s.Ended)) }()
	}
	if n.syncer != nil {
		n.err = cmp.Or(n.err, n.syncer.Sync())
	}
	about, err := subject{Version: *v, Switch: *s}.encode(listing)
	if err := cmp.Or(n.err, err); err != nil {
		return err
	}
	return files.Save(path, about)
}
