package prior

import (
	"testing"
	"time"

	"github.com/flic-icn/flic/internal/base/steady"
)

func TestWhatASwitchVouchesFor(t *testing.T) {
	at := func(seconds float64) int64 { return int64(seconds * 1e9) }
	s := lastSwitch{Began: time.Unix(0, at(199.5)), Ended: time.Unix(0, at(201.5)), StampsWrites: true}
	s.link("b", false)
	s.link("c", true)
	s.link("d", false)
	old := steady.Stamp{Size: 1, Modified: at(100.5), Changed: at(100.5), Inode: 7}
	recent := steady.Stamp{Size: 1, Modified: at(199.499), Changed: at(199.499), Inode: 7}
	changedAt := func(stamp steady.Stamp, seconds float64) steady.Stamp {
		stamp.Changed = at(seconds)
		return stamp
	}
	linked := changedAt(old, 200.5)
	written, replaced := linked, linked
	written.Modified, replaced.Inode = linked.Changed, 8
	for name, c := range map[string]struct {
		path      string
		facts     facts
		then, now steady.Stamp
		want      bool
	}{
		"unchanged":                {"a", trusted, old, old, true},
		"never trusted":            {"a", intact, old, old, false},
		"linked":                   {"b", trusted, old, linked, true},
		"before the linked":        {"a", trusted, old, linked, false},
		"after the linked":         {"e", trusted, old, linked, false},
		"touched before its link":  {"c", trusted, old, linked, false},
		"changed later":            {"b", trusted, old, changedAt(old, 201.501), false},
		"by a clock set back":      {"b", trusted, old, changedAt(old, 199.4), false},
		"in whole seconds":         {"b", trusted, old, changedAt(old, 201), false},
		"written meanwhile":        {"b", trusted, old, written, false},
		"replaced meanwhile":       {"b", trusted, old, replaced, false},
		"staged":                   {"a", staged, old, linked, true},
		"staged in whole seconds":  {"a", staged, changedAt(old, 100), changedAt(old, 100), false},
		"staged in the same tick":  {"a", staged, recent, recent, false},
		"and renamed in that tick": {"a", staged, recent, changedAt(recent, 200.5), false},
	} {
		if got := s.vouchesFor(&row{path: c.path, facts: c.facts, stamp: c.then}, c.now); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
