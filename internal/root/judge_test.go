package root

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/flic-icn/flic"
	"github.com/flic-icn/flic/icn"
)

func TestStampOf(t *testing.T) {
	signed := &icn.Data{Signature: icn.Signature{Time: 7}}
	for uri, want := range map[string]Stamp{"/a/32=flic/v=9": 9, "/a/v=9": 9, "ccnx:/a": 7, "ccnx:/a/App:1=9": 7} {
		w, name, err := icn.ParseName(uri)
		if got := StampOf(w, name, signed); err != nil || got != want {
			t.Errorf("%s has the stamp %d, %v; want %d", uri, got, err, want)
		}
	}
}

func TestAge(t *testing.T) {
	milli := func(d time.Duration) Stamp { return Stamp(time.Now().Add(d).UnixMilli()) }
	for _, c := range []struct {
		stamp Stamp
		want  string
	}{
		{milli(-time.Minute), ""},
		{milli(-time.Minute) * 1000, ""},
		{milli(time.Minute), ""},
		{milli(-2 * time.Hour), "too old"},
		{milli(-2*time.Hour) * 1000, "too old"},
		{milli(24 * time.Hour), "in the future"},
		{0, "does not say when"},
		{42, "does not say when"},
		{1 << 63, "does not say when"},
	} {
		err := (&Judge{MaxAge: time.Hour}).Age(c.stamp)
		if (err == nil) != (c.want == "") || err != nil && (!errors.Is(err, flic.ErrVerify) || !strings.Contains(err.Error(), c.want)) {
			t.Errorf("stamp %d: got %v, want %q", c.stamp, err, c.want)
		}
		if err := new(Judge).Age(c.stamp); err != nil {
			t.Errorf("stamp %d without a limit: %v", c.stamp, err)
		}
	}
}
