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

// A Draft is a folder's next memo, while its rows are gathered. It must be discarded.
type Draft struct {
	// old is the folder, and syncer is for its files. Both are nil for a first copy.
	old    *disk.Dir
	syncer *disk.Syncer
	// files has a row for each file of the new stream, as it was when it was verified.
	files memo.Writer
	// began is a time before any of them was verified.
	began time.Time
	// firstStaged is the stamp of the first file that was staged, or nil.
	firstStaged *steady.Stamp
	switched    lastSwitch
	// err is the first failure to add a row. It costs the memo, and not the update.
	err error
}

// NewDraft returns an empty draft for a folder, which is nil if it does not exist yet.
func NewDraft(old *disk.Dir) *Draft {
	d := &Draft{old: old, began: time.Now()}
	if old != nil {
		d.syncer = old.Syncer()
	}
	return d
}

// Discard frees what d holds.
func (d *Draft) Discard() {
	d.files.Discard()
	if d.syncer != nil {
		d.syncer.Close()
	}
}

func (d *Draft) add(file *row) {
	if d.firstStaged == nil && file.facts.has(staged) {
		d.firstStaged = new(file.stamp)
	}
	d.err = cmp.Or(d.err, file.addTo(&d.files))
}

// willSync has a file that was found in the folder put on the disk before the memo, and
// reports whether it can. Whoever wrote it may not have, and a power cut would then
// leave zeros under a good stamp.
func (d *Draft) willSync(dir *disk.Dir, info fs.FileInfo) bool {
	if dir.IsMount(info) || !dir.SharesMount(d.old) {
		return false
	}
	d.syncer.Add(dir, info.Name())
	return true
}

// WillShow must be called before the switch, by which the staged files leave their private folder.
func (d *Draft) WillShow() { d.switched.Began = time.Now() }

// Linked records that the switch makes a link to the file at path, which Lstat has just
// described as before. Paths must come in a snapshot's order.
func (d *Draft) Linked(path string, before fs.FileInfo) {
	// A file that was changed after it was verified has a time of change that shows it.
	d.switched.link(path, steady.StampOf(before).Changed > d.began.Add(-steady.Tick).UnixNano())
}

// Save writes the memo of top, which has been made a copy of a version, to the file at path.
func (d *Draft) Save(path string, top *disk.Dir, v *Version, listing *archive.Index) error {
	return d.save(path, top, &d.files, v, listing)
}

// Renew is Save for a copy that was not compared with a stream, and so stays one of its
// version. It leaves the memo alone unless there is news.
func (d *Draft) Renew(c *Copy) error {
	if !c.learned && d.switched.FirstLinked == "" {
		return nil
	}
	return d.save(c.options.Memo, c.options.Folder, &c.rows, &c.Version, c.options.Listing)
}

func (d *Draft) save(path string, top *disk.Dir, files *memo.Writer, v *Version, listing *archive.Index) error {
	s := &d.switched
	s.StampsWrites = steady.StampsWrites(top.File())
	// A first copy is renamed as a whole, which moves none of its files.
	movedStaged := d.old != nil && d.firstStaged != nil && s.trusts(*d.firstStaged)
	if movedStaged || s.StampsWrites && s.FirstLinked != "" {
		s.Ended = time.Now()
		// A change that is made once the update is over must not be taken for the switch's.
		defer func() { time.Sleep(steady.Tick - time.Since(s.Ended)) }()
	}
	if d.syncer != nil {
		d.err = cmp.Or(d.err, d.syncer.Sync())
	}
	about, err := subject{Version: *v, Switch: *s}.encode(listing)
	if err := cmp.Or(d.err, err); err != nil {
		return err
	}
	return files.Save(path, about)
}
