package partial

import "bytes"

// pageSize is the unit in which file systems leave holes.
const pageSize = 4096

// writeBackSize is how much data is sent on its way to the disk at a time, so that
// the disk works during the fetch, and the sync at the end has little left to wait for.
const writeBackSize = 4 << 20

var zeroPage [pageSize]byte

func isZero(b []byte) bool { return bytes.Equal(b, zeroPage[:len(b)]) }

// Write appends p, and leaves holes for its runs of zeros.
func (f *File) Write(p []byte) (int, error) {
	done := 0 // p[:done] is in the file
	for i := 0; i < len(p); {
		at := f.offset + int64(i)
		end := min(len(p), i+pageSize-int(at%pageSize))
		if isZero(p[i:end]) && f.isBlank(at, end-i) {
			if _, err := f.data.WriteAt(p[done:i], f.offset+int64(done)); err != nil {
				return done, err
			}
			done = end
		}
		i = end
	}
	var err error
	end := f.offset + int64(len(p))
	if done < len(p) {
		_, err = f.data.WriteAt(p[done:], f.offset+int64(done))
	} else if end > f.EarlierSize {
		err = f.data.Truncate(end)
	}
	if err != nil {
		return done, err
	}
	f.offset = end
	if f.offset-f.flushed >= writeBackSize {
		startWriteBack(f.data, f.flushed, f.offset-f.flushed)
		f.flushed = f.offset
	}
	return len(p), nil
}

// isBlank reports whether an earlier run left nothing but zeros in part of a page.
func (f *File) isBlank(offset int64, size int) bool {
	if offset >= f.EarlierSize {
		return true
	}
	if f.page == nil {
		f.page = make([]byte, pageSize)
	}
	n, _ := f.data.ReadAt(f.page[:size], offset)
	return n == size && isZero(f.page[:size])
}
