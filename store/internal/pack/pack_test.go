package pack

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/store/internal/backend"
)

const testID ID = 0x1234

// write stores a pack with a row for each slot, and returns its file's path.
func write(t testing.TB, slots ...uint16) (*backend.Dir, string) {
	root := t.TempDir()
	dir := backend.NewScratch(root)
	up, err := dir.Create(t.Context(), testID.Name(), 0)
	if err != nil {
		t.Fatal(err)
	}
	var w Writer
	w.Start(testID, up)
	for _, slot := range slots {
		err = errors.Join(err, w.Add(Row{Key: flic.Hash{byte(slot)}, Slot: slot}, []byte{byte(slot)}))
	}
	if err := errors.Join(err, w.Finish(), up.Commit(t.Context())); err != nil {
		t.Fatal(err)
	}
	return dir, filepath.Join(root, testID.Name())
}

func TestFindStepsRoundADamagedRow(t *testing.T) {
	for _, slots := range [][]uint16{{0, 1, 2, 3, 4}, {1, 2, 5, 8, 9, 13, 14, 20}, {7}} {
		for bad := -1; bad < len(slots); bad++ {
			dir, path := write(t, slots...)
			if bad >= 0 {
				file, _ := os.ReadFile(path)
				file[len(slots)+bad*RowSize]++
				if err := os.WriteFile(path, file, 0o600); err != nil {
					t.Fatal(err)
				}
			}
			r, err := Open(t.Context(), dir, testID)
			if err != nil {
				t.Fatal(err)
			}
			for slot := range uint16(22) {
				var row Row
				want := slices.Index(slots, slot)
				got, err := r.Find(t.Context(), slot, &row, make([]byte, RowSize))
				if want >= 0 && want == bad {
					if got >= 0 || !errors.Is(err, flic.ErrVerify) {
						t.Errorf("%v: the damaged slot %d is at %d, %v", slots, slot, got, err)
					}
				} else if got != want {
					t.Errorf("%v with row %d damaged: slot %d is at %d, %v", slots, bad, slot, got, err)
				}
			}
			r.Close()
		}
	}
}

func FuzzPack(f *testing.F) {
	dir, path := write(f, 0, 1, 5)
	seed, _ := os.ReadFile(path)
	f.Add(seed, uint16(5))
	f.Fuzz(func(t *testing.T, file []byte, slot uint16) {
		if err := os.WriteFile(path, file, 0o600); err != nil {
			t.Fatal(err)
		}
		r, err := Open(t.Context(), dir, testID)
		if err != nil {
			return
		}
		defer r.Close()
		var row Row
		if i, _ := r.Find(t.Context(), slot, &row, make([]byte, RowSize)); i >= 0 && row.Slot != slot {
			t.Errorf("asked for slot %d, and found %d", slot, row.Slot)
		}
		_, err = r.Scan(t.Context(), func(row *Row) error {
			p := make([]byte, row.Length)
			if r.Payload(t.Context(), row, p) == nil && !bytes.HasPrefix(file[row.Offset:], p) {
				t.Error("the payload is not what the file holds")
			}
			return nil
		})
		if err != nil {
			t.Error(err)
		}
	})
}
