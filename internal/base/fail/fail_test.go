package fail

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"testing"

	"github.com/flic-icn/flic"
)

func TestKinds(t *testing.T) {
	kinds := map[error]func(string, ...any) error{
		flic.ErrInvalid: Invalid, flic.ErrNotFound: NotFound, flic.ErrVerify: Verify, flic.ErrDecrypt: Decrypt,
	}
	for kind, errorf := range kinds {
		err := errorf("reading: %w", io.EOF)
		if err.Error() != "reading: EOF" || !errors.Is(err, io.EOF) {
			t.Errorf("%v: got %q", kind, err)
		}
		for other := range kinds {
			if errors.Is(err, other) != errors.Is(kind, other) {
				t.Errorf("an error of kind %q: matching %q is %v", kind, other, errors.Is(err, other))
			}
		}
	}
}

func TestOnlyAMissingNameDoesNotExist(t *testing.T) {
	for err, want := range map[error]bool{
		NotExist("no such name"):           true,
		OfName(NotFound("all lack it")):    true,
		NotFound("a packet is missing"):    false,
		OfName(SourceFailed("refused")):    false,
		OfName(NoAnswer("no sign at all")): false,
	} {
		if errors.Is(err, fs.ErrNotExist) != want || !errors.Is(err, flic.ErrNotFound) {
			t.Errorf("%q must match ErrNotFound, and whether it matches ErrNotExist must be %v", err, want)
		}
	}
	if err := OfName(Verify("forged")); errors.Is(err, fs.ErrNotExist) || OfName(nil) != nil {
		t.Error("OfName changed what was no failure to find")
	}
}

func TestRemedySurvivesWrapping(t *testing.T) {
	err := fmt.Errorf("name: %w", LargerPackets.For(NotFound("no room"), 600))
	for _, err := range []error{err, As(flic.ErrVerify, err)} {
		if r, args := RemedyOf(err); r != LargerPackets || len(args) != 1 || args[0] != 600 || err.Error() != "name: no room" {
			t.Errorf("%q has the remedy %q %v", err, r, args)
		}
	}
	if changed := As(flic.ErrVerify, err); errors.Is(changed, flic.ErrNotFound) || !errors.Is(changed, flic.ErrVerify) {
		t.Error("As did not change the kind")
	}
	if r, _ := RemedyOf(io.EOF); r != "" {
		t.Errorf("a plain error has the remedy %q", r)
	}
}
