package unpack

import (
	"testing"
	"time"
)

func TestMayShowAs(t *testing.T) {
	given := time.Unix(1_700_000_001, 123_456_789)
	for _, c := range []struct {
		given, shown time.Time
		want         bool
	}{
		{given, given, true},
		{given, time.Unix(1_700_000_001, 123_456_700), true},
		{given, time.Unix(1_700_000_002, 0), true},
		{given, given.Add(time.Millisecond), false},
		{given, time.Unix(1_700_000_004, 0), false},
		{time.Unix(1<<40, 0), time.Unix(15_032_385_535, 0), true},
		{time.Unix(1<<40, 0), time.Unix(1_700_000_000, 0), false},
		{time.Unix(1, 0), time.Date(1980, time.January, 1, 0, 0, 0, 0, time.UTC), true},
	} {
		if mayShowAs(c.given, c.shown) != c.want {
			t.Errorf("%v shown as %v: want %v", c.given, c.shown, c.want)
		}
	}
}
