package unpack

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/flic-icn/flic/internal/base/replace"
	"github.com/flic-icn/flic/internal/content/archive"
	"github.com/flic-icn/flic/internal/content/archive/unpack/internal/disk"
)

const (
	// maxReceiptLine leaves room for three escaped paths.
	maxReceiptLine = 128 << 10
	// receiptGrace is how long a receipt outlasts its folder, which may only have
	// been moved, or be on a disk that is not mounted.
	receiptGrace = 7 * 24 * time.Hour
)

// A receipt says what a folder was last unpacked from. Its file holds a line of
// JSON and then that snapshot's listing. It never decides whether a byte is
// accepted.
type receipt struct {
	// Path is where the folder was.
	Path string `json:"path"`
	// Name and Prefix are those of the Source.
	Name   string `json:"name"`
	Prefix string `json:"prefix,omitempty"`
	// Own says that the folder was made for that name, and not found there.
	Own bool `json:"own"`

	index *archive.Index
}

// isOf reports whether r, which may be nil, is of a copy of the folder at the path prefix
// in some snapshot.
func (r *receipt) isOf(prefix string) bool { return r != nil && r.Prefix == prefix }

// isOwnCopyOf reports whether r, which may be nil, is of a folder that was made for src.
func (r *receipt) isOwnCopyOf(src *Source) bool {
	return r != nil && r.Own && r.Name == src.Name && r.Prefix == src.Prefix
}

// holdsMoreThan reports whether r, which may be nil, is of a folder above the one of src.
func (r *receipt) holdsMoreThan(src *Source) bool {
	if r == nil {
		return false
	}
	_, below := archive.Below(r.Prefix, src.Prefix)
	return below && src.Prefix != ""
}

// IsCopyOf reports whether the receipts show that the folder at path was last unpacked
// from the folder at the path prefix in a snapshot of the given name.
func IsCopyOf(receipts, path, name, prefix string) bool {
	dir, err := disk.Open(path)
	if err != nil {
		return false
	}
	defer dir.Close()
	l := &lender{options: &Options{Receipts: receipts}}
	defer l.close()
	r := l.readReceipt(dir)
	return r.isOf(prefix) && r.Name == name
}

// receiptName returns a name that stays with a folder when it is moved, and that
// a new folder in its place does not get.
func receiptName(dir *disk.Dir) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(dir.Identity())))
}

// readReceipt returns nil unless dir has a sound one.
func (l *lender) readReceipt(dir *disk.Dir) *receipt {
	if l.options.Receipts == "" {
		return nil
	}
	f, err := replace.Hold(filepath.Join(l.options.Receipts, receiptName(dir)))
	if err != nil {
		return nil
	}
	l.later(func() { _ = f.Close() })
	return parseReceipt(f)
}

func parseReceipt(f interface {
	io.ReadSeeker
	io.ReaderAt
}) *receipt {
	var r receipt
	d := json.NewDecoder(io.LimitReader(f, maxReceiptLine))
	if d.Decode(&r) != nil {
		return nil
	}
	start := d.InputOffset() + 1
	end, err := f.Seek(0, io.SeekEnd)
	if err == nil {
		r.index, err = archive.OpenTail(io.NewSectionReader(f, start, end-start), end-start)
	}
	if err != nil {
		return nil
	}
	return &r
}

// writeReceipt reports whether it has. It cannot fail the update, which does not depend on it.
func (u *update) writeReceipt(dir *disk.Dir) bool {
	// A copy of the whole is still one after a part has been added to it.
	onlyGainedPart := u.receipt.holdsMoreThan(u.source) && !u.options.Delete
	if u.options.Receipts == "" || onlyGainedPart {
		return false
	}
	r := receipt{
		Path: u.path, Name: u.source.Name, Prefix: u.source.Prefix, index: u.listing,
		Own: u.old == nil || u.receipt.isOwnCopyOf(u.source),
	}
	err := r.save(filepath.Join(u.options.Receipts, receiptName(dir)))
	if err != nil {
		u.options.notice(fmt.Sprintf("warning: cannot record what %s was made from: %v", u.path, err))
	}
	pruneReceipts(u.options.Receipts)
	return err == nil
}

func (r *receipt) save(path string) error {
	line, err := json.Marshal(r)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return replace.Write(path, io.MultiReader(bytes.NewReader(append(line, '\n')), r.index.Tail()), 0o600)
}

// pruneReceipts removes old receipts and memos whose folders are gone.
func pruneReceipts(receipts string) {
	entries, _ := os.ReadDir(receipts)
	for _, entry := range entries {
		path := filepath.Join(receipts, entry.Name())
		info, err := entry.Info()
		if err == nil && time.Since(info.ModTime()) > receiptGrace && !hasFolder(strings.TrimSuffix(path, memoSuffix)) {
			_ = os.Remove(path) // the next run will try again
		}
	}
}

func hasFolder(receiptPath string) bool {
	f, err := replace.Open(receiptPath)
	if err != nil {
		return false
	}
	defer f.Close() //nolint:errcheck // it was only read
	r := parseReceipt(f)
	if r == nil {
		return false
	}
	dir, err := disk.Open(r.Path)
	if err != nil {
		return false
	}
	defer dir.Close()
	return receiptName(dir) == filepath.Base(receiptPath)
}
