//go:build unix

package store

import (
	"bytes"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"syscall"
)

// A volatileDisk follows a folder, and knows what of it has been synced. It
// promises only what POSIX does: a file's content lasts once the file is synced,
// and a name once its folder is, in no other order.
type volatileDisk struct {
	root   string
	inodes map[uint64]*inode
}

type inode struct {
	file  *os.File // keeps the content readable, and the number from being reused
	isDir bool

	content       []byte            // as last synced
	names, synced map[string]*inode // of a folder: as last seen, and as last synced
}

// newVolatileDisk takes all that is in root for synced.
func newVolatileDisk(root string) *volatileDisk {
	d := &volatileDisk{root: root, inodes: map[uint64]*inode{}}
	d.scan(root)
	for _, n := range d.inodes {
		n.sync()
	}
	return d
}

func (d *volatileDisk) close() {
	for _, n := range d.inodes {
		_ = n.file.Close() // it was only read
	}
}

// scan records the names at and below path, and returns nil if that has gone.
func (d *volatileDisk) scan(path string) *inode {
	number := func(info fs.FileInfo) uint64 { return info.Sys().(*syscall.Stat_t).Ino }
	info, err := os.Stat(path)
	if err != nil {
		return nil
	}
	n := d.inodes[number(info)]
	if n == nil {
		f, err := os.Open(path)
		if err != nil {
			return nil
		}
		n = &inode{file: f, isDir: info.IsDir()}
		d.inodes[number(must(f.Stat()))] = n
	}
	if n.isDir {
		n.names = map[string]*inode{}
		entries, _ := os.ReadDir(path) // none, if it has gone
		for _, e := range entries {
			if below := d.scan(filepath.Join(path, e.Name())); below != nil {
				n.names[e.Name()] = below
			}
		}
	}
	return n
}

// sync records that a file or a folder is being synced.
func (d *volatileDisk) sync(path string) {
	if path != filepath.Dir(d.root) {
		if n := d.scan(path); n != nil {
			n.sync()
		}
	}
}

func (n *inode) sync() {
	if n.synced = n.names; !n.isDir {
		n.content = n.read()
	}
}

func (n *inode) read() []byte { return must(io.ReadAll(io.NewSectionReader(n.file, 0, 1<<30))) }

// cut writes to a new folder what a power cut might leave now.
func (d *volatileDisk) cut(to string, random *rand.Rand) error {
	luck := []float64{0, 0.5, 0.5, 0.9}[random.IntN(4)]
	return d.scan(d.root).salvage(to, random, luck)
}

// salvage keeps each change that was not synced with the probability luck.
func (n *inode) salvage(to string, random *rand.Rand, luck float64) error {
	if !n.isDir {
		content := n.read()
		if !bytes.Equal(content, n.content) && random.Float64() >= luck {
			content = tear(n.content, content, random)
		}
		if err := os.WriteFile(to, content, 0o600); err != nil {
			return err
		}
		written := must(n.file.Stat()).ModTime()
		return os.Chtimes(to, written, written)
	}
	if err := os.Mkdir(to, 0o700); err != nil {
		return err
	}
	all := slices.AppendSeq(slices.Collect(maps.Keys(n.names)), maps.Keys(n.synced))
	slices.Sort(all)
	for _, name := range slices.Compact(all) {
		below := n.synced[name]
		if below != n.names[name] && random.Float64() < luck {
			below = n.names[name]
		}
		if below != nil {
			if err := below.salvage(filepath.Join(to, name), random, luck); err != nil {
				return err
			}
		}
	}
	return nil
}

// tear returns the old content, the start of the new, or the new with a gap.
func tear(synced, written []byte, random *rand.Rand) []byte {
	at := random.IntN(len(written) + 1)
	switch random.IntN(3) {
	case 0:
		return synced
	case 1:
		return written[:at]
	}
	clear(written[at:min(at+512, len(written))])
	return written
}
