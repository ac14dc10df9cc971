// Package catalogue reads and writes the files that say what each version is, and
// which rows of which packs it uses. The ledger says which of them count. See
// docs/store-format.md.
package catalogue

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"path"
	"slices"
	"strconv"

	"github.com/flic-icn/flic/internal/base/fail"
	"github.com/flic-icn/flic/internal/base/field"
	"github.com/flic-icn/flic/store/internal/backend"
	"github.com/flic-icn/flic/store/internal/crc"
	"github.com/flic-icn/flic/store/internal/ledger"
)

// Dir is the folder of the catalogue.
const Dir = "catalogue"

// MaxFile bounds the size of an entry's file, and of a list's.
const MaxFile = 256 << 20

func nameDir(name string) string {
	sum := sha256.Sum256([]byte(name))
	return fmt.Sprintf("%s/%x/%x", Dir, sum[:1], sum)
}

// File returns the name of an entry's file.
func File(r ledger.Ref) string { return fmt.Sprintf("%s/%016x", nameDir(r.Name), r.Version) }

// fileVersion returns the version that an entry's file is named for.
func fileVersion(file string) uint64 {
	version, _ := strconv.ParseUint(path.Base(file), 16, 64) // backend.IsNumbered has checked
	return version
}

// Files returns the files of all entries, and the IDs of all lists.
func Files(ctx context.Context, b backend.Backend) (entries []string, lists []ListID, _ error) {
	for file, err := range b.List(ctx, Dir) {
		if err != nil {
			return nil, nil, err
		}
		if backend.IsNumbered(file.Name) {
			entries = append(entries, file.Name)
		} else if id, ok := ParseListName(file.Name); ok {
			lists = append(lists, id)
		}
	}
	return entries, lists, nil
}

// History returns the versions of name that have a file, newest first.
func History(ctx context.Context, b backend.Backend, name string) ([]ledger.Ref, error) {
	var refs []ledger.Ref
	for file, err := range b.List(ctx, nameDir(name)) {
		if err != nil {
			return nil, err
		}
		if backend.IsNumbered(file.Name) {
			refs = append(refs, ledger.Ref{Name: name, Version: fileVersion(file.Name)})
		}
	}
	slices.Reverse(refs)
	return refs, nil
}

// DamageTo is the error for a version that has lost something.
func DamageTo(r ledger.Ref, cause error) error {
	return fail.VerifyStore.For(fail.Verify("%v is damaged (%v)", r, cause))
}

// twice returns a file that holds a record two times, since nothing else in a
// store knows what the records of the catalogue say.
func twice(magic string, body []byte) []byte {
	return bytes.Repeat(crc.Append(field.AppendBytes([]byte(magic), body), 0), 2)
}

// eitherCopy returns the body of the first intact record in such a file, or nil.
// The file is worn if the other record is damaged.
func eitherCopy(magic string, file []byte) (body []byte, worn bool) {
	for _, start := range []int{0, len(file) / 2} {
		r := field.NewReader(file[start:])
		r.Magic(magic)
		body := r.Bytes()
		r.Fixed(crc.Size)
		record := file[start : len(file)-len(r.Rest())]
		if _, ok := crc.Cut(record); ok && !r.Failed() {
			return body, start > 0 || !bytes.Equal(record, r.Rest())
		}
	}
	return nil, true
}
