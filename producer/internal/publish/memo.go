package publish

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/realpath"
	"github.com/flic-icn/flic/internal/base/userdir"
)

const (
	// A memo goes once it has not been used for memoLife, or once the same folder has
	// been published under maxMemos other names since.
	memoLife = 90 * 24 * time.Hour
	maxMemos = 16

	// memoForm begins the subject of a memo, and changes with the meaning of its rows.
	memoForm = "snapshot 1\n"
)

// MemoDir returns the folder of the user's memos, or "" if there is no place for one. They
// hold the names of files, so they lie in no store.
func MemoDir() string {
	state, err := userdir.State()
	if err != nil {
		return ""
	}
	return filepath.Join(state, "published")
}

// A memoFile is where the memo is kept of what a folder held when it was last published
// under one name. They count only while the name's last version has those very contents.
type memoFile struct {
	dir string
	// Its name is the first of these and then the second.
	ofFolder, ofName string
	// signingKeys are those that the files were searched for.
	signingKeys []flic.Hash
}

func newMemoFile(dir, folder, uri string, signingKeys []flic.Hash) *memoFile {
	return &memoFile{dir: dir, ofFolder: userdir.FileName(realpath.Of(folder)) + "-", ofName: userdir.FileName(uri), signingKeys: signingKeys}
}

func (f *memoFile) path() string { return filepath.Join(f.dir, f.ofFolder+f.ofName) }

func (f *memoFile) subject(contents flic.Hash) []byte {
	subject := append([]byte(memoForm), contents[:]...)
	for _, key := range f.signingKeys {
		subject = append(subject, key[:]...)
	}
	return subject
}

// open returns nil unless the memo is sound, and is about the stream that has the given ID.
func (f *memoFile) open(contents flic.Hash) *memo.Memo {
	m, want := memo.Open(f.path()), f.subject(contents)
	got, _ := io.ReadAll(io.LimitReader(m.Subject(), int64(len(want))+1))
	if !bytes.Equal(got, want) {
		m.Close()
		return nil
	}
	_ = os.Chtimes(f.path(), time.Time{}, time.Now()) // or else it may be pruned sooner
	return m
}

func (f *memoFile) save(rows *memo.Writer, contents flic.Hash) error {
	if _, err := os.Lstat(f.path()); err != nil {
		f.prune()
	}
	return rows.Save(f.path(), bytes.NewReader(f.subject(contents)))
}

// prune makes room for a new memo, as far as it can.
func (f *memoFile) prune() {
	entries, _ := os.ReadDir(f.dir)
	var files []fs.FileInfo
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil {
			files = append(files, info)
		}
	}
	slices.SortFunc(files, func(a, b fs.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	ofThisFolder := 0
	for _, file := range files {
		isSurplus := false
		if strings.HasPrefix(file.Name(), f.ofFolder) {
			ofThisFolder++
			isSurplus = ofThisFolder >= maxMemos
		}
		if isSurplus || time.Since(file.ModTime()) > memoLife {
			_ = os.Remove(filepath.Join(f.dir, file.Name()))
		}
	}
}
