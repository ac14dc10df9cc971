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
	// linked has the stamps that files had just before the switch made links to them.
	linked    memo.Writer
	hasLinked bool
	// shown is the time before which no other program could reach the staged files.
	shown time.Time
	// err is the first failure to take a note. It costs the memo, and not the update.
	err error
}

// NewNotes returns empty notes for a folder, which is nil if it does not exist yet.
func NewNotes(old *disk.Dir) *Notes {
	n := &Notes{old: old}
	if old != nil {
		n.syncer = old.Syncer()
	}
	return n
}

// Discard frees what n holds.
func (n *Notes) Discard() {
	n.files.Discard()
	n.linked.Discard()
	if n.syncer != nil {
		n.syncer.Close()
	}
}

func (n *Notes) add(file *note) { n.err = cmp.Or(n.err, file.addTo(&n.files)) }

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
func (n *Notes) WillShow() { n.shown = time.Now() }

// Linked notes that the switch makes a link to the file at path, which Lstat has just
// described as before. Paths must come in a snapshot's order.
func (n *Notes) Linked(path string, before fs.FileInfo) {
	n.hasLinked = true
	n.err = cmp.Or(n.err, n.linked.Add(&memo.Note{Path: path, Stamp: steady.StampOf(before)}))
}

// Save writes the memo of top, which has been made a copy of a version, to the file at path.
func (n *Notes) Save(path string, top *disk.Dir, v *Version, listing *archive.Index) error {
	return n.save(path, top, &n.files, v, listing)
}

// Renew is Save for a copy that was not compared with a stream, and so stays one of its
// version. It leaves the memo alone unless there is news.
func (n *Notes) Renew(c *Copy) error {
	if !c.learned && !n.hasLinked {
		return nil
	}
	return n.save(c.options.Memo, c.options.Folder, &c.notes, &c.Version, c.options.Listing)
}

func (n *Notes) save(path string, top *disk.Dir, files *memo.Writer, v *Version, listing *archive.Index) error {
	switched := time.Now()
	if n.syncer != nil {
		n.err = cmp.Or(n.err, n.syncer.Sync())
	}
	// The file system's clock is up to a tick behind.
	about := subject{Version: *v, Switch: period{From: n.shown.Add(-steady.Tick).UnixNano(), To: switched.UnixNano()}}
	encoded, err := about.encode(listing)
	if err := cmp.Or(n.err, err); err != nil {
		return err
	}
	var final memo.Writer
	defer final.Discard()
	all, err := n.conclude(&final, files.Read(), steady.NotesWrites(top.File()))
	if err == nil {
		err = final.Save(path, encoded)
	}
	if all.has(moved) {
		// A change that is made from now on must not be taken for the switch's.
		time.Sleep(steady.Tick - time.Since(switched))
	}
	return err
}

// conclude adds to the notes on files what the switch has done to those. NotesWrites is as
// [steady.NotesWrites] says of the folder. It returns all the facts that any note states.
func (n *Notes) conclude(final *memo.Writer, files *memo.Reader, notesWrites bool) (all facts, _ error) {
	linked := n.linked.Read()
	for file, ok := noteOf(files.Next()); ok; file, ok = noteOf(files.Next()) {
		var wasMoved bool
		if file.facts.has(staged) {
			file.facts = 0
			wasMoved = n.old != nil // a first copy is renamed as a whole
			// No other program could open the file before it was shown, so none has it mapped.
			if notesWrites && file.stamp.IsSettled(n.shown) {
				file.facts = trusted
			}
		} else if before := linked.Find(file.path); before != nil {
			wasMoved = before.Stamp == file.stamp // or else something else has changed it
		}
		if wasMoved && file.facts.has(trusted) {
			file.facts |= moved
		}
		all |= file.facts
		if err := file.addTo(final); err != nil {
			return 0, err
		}
	}
	return all, files.Err()
}
