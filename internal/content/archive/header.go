package archive

import (
	"bytes"
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

// Headers are written here and not by archive/tar, because their bytes are part
// of the format and must not change with the release of Go.

const (
	blockSize = 512
	// endSize is the two blocks of zeros that end a tar file.
	endSize = 2 * blockSize
	// fixedTime, the start of the year 2000, stands in every ustar header.
	fixedTime = 946684800
	// maxOctal is the greatest size that a ustar header holds.
	maxOctal = 1<<33 - 1
	// maxRecords bounds the records of an extended header.
	maxRecords = 2*MaxPath + blockSize

	typeExtended = 'x'
)

// The fields of a ustar header that vary, by their offsets.
const (
	nameAt, nameSize     = 0, 100
	modeAt, modeSize     = 100, 8
	sizeAt, sizeSize     = 124, 12
	sumAt, sumSize       = 148, 8
	typeAt               = 156
	targetAt, targetSize = 157, 100
)

var zeros [endSize]byte

// padding returns the number of zeros that fill the last block of n bytes.
func padding(n int64) int64 { return -n & (blockSize - 1) }

// tarName is the path, with the slash that marks a folder.
func (e *Entry) tarName() string {
	if e.Kind == Dir {
		return e.Path + "/"
	}
	return e.Path
}

// headerSize returns the number of bytes that AppendHeader adds.
func (e *Entry) headerSize() int64 {
	n := int64(len(e.records()))
	if n == 0 {
		return blockSize
	}
	return blockSize + n + padding(n) + blockSize
}

// tarSize returns the room that e takes, without the entries below it.
func (e *Entry) tarSize() int64 { return e.headerSize() + e.Size + padding(e.Size) }

// AppendHeader appends the blocks that stand before the contents of e.
func (e *Entry) AppendHeader(b []byte) []byte {
	records := e.records()
	if len(records) > 0 {
		n := int64(len(records))
		b = appendBlock(b, typeExtended, "PaxHeader", "", 0o644, n)
		b = append(append(b, records...), zeros[:padding(n)]...)
	}
	size := e.Size
	if size > maxOctal {
		size = 0
	}
	flag := [...]byte{Dir: '5', File: '0', Executable: '0', Link: '2'}[e.Kind]
	return appendBlock(b, flag, e.tarName(), e.Target, int64(e.Mode().Perm()), size)
}

func appendBlock(b []byte, flag byte, name, target string, mode, size int64) []byte {
	b = append(b, zeros[:blockSize]...)
	h := b[len(b)-blockSize:]
	copy(h[nameAt:][:nameSize], name)
	putOctal(h[modeAt:][:modeSize], mode)
	putOctal(h[108:116], 0) // owner
	putOctal(h[116:124], 0) // group
	putOctal(h[sizeAt:][:sizeSize], size)
	putOctal(h[136:148], fixedTime)
	h[typeAt] = flag
	copy(h[targetAt:][:targetSize], target)
	copy(h[257:], "ustar\x0000")

	copy(h[sumAt:][:sumSize], "        ")
	var sum int64
	for _, c := range h[:265] {
		sum += int64(c)
	}
	putOctal(h[sumAt:][:sumSize-1], sum)
	return b
}

// putOctal fills field with digits and a zero byte.
func putOctal(field []byte, n int64) {
	field[len(field)-1] = 0
	for i := len(field) - 2; i >= 0; i-- {
		field[i], n = '0'+byte(n&7), n>>3
	}
}

// records returns what the extended header holds, if e needs one.
func (e *Entry) records() (b []byte) {
	name := e.tarName()
	longName, longTarget := len(name) > nameSize, len(e.Target) > targetSize
	if longName && !utf8.ValidString(name) || longTarget && !utf8.ValidString(e.Target) {
		b = appendRecord(b, "hdrcharset", "BINARY")
	}
	if longTarget {
		b = appendRecord(b, "linkpath", e.Target)
	}
	if !e.ModTime.IsZero() {
		b = appendRecord(b, "mtime", formatTime(e.ModTime))
	}
	if longName {
		b = appendRecord(b, "path", name)
	}
	if e.Size > maxOctal {
		b = appendRecord(b, "size", strconv.FormatInt(e.Size, 10))
	}
	return b
}

// appendRecord appends "LENGTH key=value\n", where LENGTH counts its own digits.
func appendRecord(b []byte, key, value string) []byte {
	rest := len(" =\n") + len(key) + len(value)
	length := rest + 1
	for length != rest+len(strconv.Itoa(length)) {
		length++
	}
	return fmt.Appendf(b, "%d %s=%s\n", length, key, value)
}

// formatTime writes seconds as a decimal number with nine places.
func formatTime(t time.Time) string {
	sign, seconds, nanos := "", t.Unix(), t.Nanosecond()
	if seconds < 0 {
		sign, seconds = "-", -seconds
		if nanos > 0 {
			seconds, nanos = seconds-1, 1e9-nanos
		}
	}
	return fmt.Sprintf("%s%d.%09d", sign, seconds, nanos)
}

func parseTime(s string) time.Time {
	whole, fraction, _ := strings.Cut(s, ".")
	seconds, _ := strconv.ParseInt(whole, 10, 64)
	nanos, _ := strconv.ParseInt(fraction, 10, 64)
	if strings.HasPrefix(s, "-") {
		nanos = -nanos
	}
	return time.Unix(seconds, nanos)
}

// statedSize returns the size field of a header block.
func statedSize(block []byte) int64 { return octal(block[sizeAt:][:sizeSize]) }

// octal reads a field that putOctal filled.
func octal(field []byte) int64 {
	n, _ := strconv.ParseInt(string(field[:len(field)-1]), 8, 64)
	return n
}

// parseHeader reads the blocks that AppendHeader wrote. It reads loosely, and
// then accepts only the very bytes that the entry would be written as.
func parseHeader(header []byte) (Entry, error) {
	h := header[len(header)-blockSize:]
	text := func(field []byte) string {
		before, _, _ := bytes.Cut(field, []byte{0})
		return string(before)
	}
	e := Entry{Path: text(h[nameAt:][:nameSize]), Kind: File, Size: statedSize(h), Target: text(h[targetAt:][:targetSize])}
	if len(header) > blockSize {
		e.applyRecords(string(header[blockSize : len(header)-blockSize]))
	}
	mode := fs.FileMode(octal(h[modeAt:][:modeSize])).Perm()
	switch {
	case h[typeAt] == '5':
		e.Kind, e.Path = Dir, strings.TrimSuffix(e.Path, "/")
	case h[typeAt] == '2':
		e.Kind = Link
	case mode&0o100 != 0:
		e.Kind = Executable
	}
	e.Privacy = PrivacyOf(e.Kind.Mode().Type() | mode)
	if err := e.check(); err != nil {
		return e, err
	}
	if !bytes.Equal(e.AppendHeader(make([]byte, 0, blockSize)), header) {
		return e, refuse(e.Path, "has a tar header that no snapshot has")
	}
	return e, nil
}

func (e *Entry) applyRecords(records string) {
	for {
		digits, _, _ := strings.Cut(records, " ")
		n, err := strconv.Atoi(digits)
		if err != nil || n < len(digits)+2 || n > len(records) {
			return
		}
		key, value, _ := strings.Cut(records[len(digits)+1:n-1], "=")
		switch key {
		case "linkpath":
			e.Target = value
		case "mtime":
			e.ModTime = parseTime(value)
		case "path":
			e.Path = value
		case "size":
			e.Size, _ = strconv.ParseInt(value, 10, 64)
		}
		records = records[n:]
	}
}
