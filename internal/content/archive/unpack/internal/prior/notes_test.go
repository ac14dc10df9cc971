package prior

import (
	"testing"
	"time"

	"github.com/flic-icn/flic/internal/base/memo"
	"github.com/flic-icn/flic/internal/base/steady"
)

// An edit in the tick in which a file was written would not change its stamp.
func TestStagedFileIsTrustedOnlyIfItWasShownInALaterTick(t *testing.T) {
	written := time.Unix(1_700_000_000, 1)
	for _, c := range []struct {
		shownAfter  time.Duration
		notesWrites bool
		want        facts
	}{
		{time.Millisecond, true, 0},
		{time.Second, true, trusted},
		{time.Second, false, 0},
	} {
		n := NewNotes(nil)
		n.add(&note{path: "f", stamp: steady.Stamp{Changed: written.UnixNano()}, facts: staged})
		n.shown = written.Add(c.shownAfter)
		var final memo.Writer
		if got, err := n.conclude(&final, n.files.Read(), c.notesWrites); got != c.want || err != nil {
			t.Errorf("%+v: got %b, %v", c, got, err)
		}
	}
}

func TestOnlyTheSwitchMayHaveChangedAStamp(t *testing.T) {
	const second = int64(time.Second)
	verified := steady.Stamp{Size: 1, Modified: 100*second + 1, Changed: 100*second + 1, Inode: 7}
	lastSwitch := period{From: 200*second - 1, To: 201*second + 5}
	for name, c := range map[string]struct {
		facts  facts
		change func(*steady.Stamp)
		want   bool
	}{
		"the same":             {trusted, func(*steady.Stamp) {}, true},
		"never trusted":        {intact, func(*steady.Stamp) {}, false},
		"linked":               {trusted | moved, func(s *steady.Stamp) { s.Changed = 200*second + 1 }, true},
		"not linked":           {trusted, func(s *steady.Stamp) { s.Changed = 200*second + 1 }, false},
		"changed later":        {trusted | moved, func(s *steady.Stamp) { s.Changed = lastSwitch.To + 1 }, false},
		"by a clock set back":  {trusted | moved, func(s *steady.Stamp) { s.Changed = lastSwitch.From - 1 }, false},
		"in whole seconds":     {trusted | moved, func(s *steady.Stamp) { s.Changed = 201 * second }, false},
		"written in a switch":  {trusted | moved, func(s *steady.Stamp) { s.Changed, s.Modified = 200*second+1, 200*second+1 }, false},
		"replaced in a switch": {trusted | moved, func(s *steady.Stamp) { s.Changed, s.Inode = 200*second+1, 8 }, false},
	} {
		now := verified
		c.change(&now)
		if got := (&note{stamp: verified, facts: c.facts}).standsFor(now, lastSwitch); got != c.want {
			t.Errorf("%s: got %v", name, got)
		}
	}
}
